"""Ranking a library for one spectrum, or for one pixel amid its block."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.phrases import some_of
from cubeseek.engine.cube import Cube
from cubeseek.engine.progress import tell
from cubeseek.engine.threads import one_blas_thread
from cubeseek.finding.line_notes import range_notes
from cubeseek.naming.blocks import on_one_block
from cubeseek.naming.channels import Channels
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.library import match_samples, shared_library
from cubeseek.naming.namer import Namer
from cubeseek.naming.ranking import ranked
from cubeseek.spectra.scale import is_radiance
from cubeseek.spectra.targets import SceneBands, Targets
from cubeseek.store.materials_store import block_at
from cubeseek.workflow.targets import from_pixels


@dataclass(frozen=True, eq=False)
class Unknown:
    """What is to be identified, with the pixels around it."""

    name: str
    bands: SceneBands
    pixels: Array  # (y, x, good band)
    valid: Array
    place: tuple[int, int]

    def __post_init__(self) -> None:
        if self.bands.wavelength is None:
            raise InputError(f"{self.name} has no wavelengths, so it can't be named. Give them.")
        if is_radiance(self.bands):
            raise InputError(f"{self.name} looks like radiance. Give reflectance.")

    @classmethod
    def in_scene(cls, cube: Cube, row: int, column: int) -> "Unknown":
        name = f"Pixel {row},{column}"
        from_pixels(cube, name, np.array([[row, column]]))  # It refuses one that has no data.
        tile = cube.tile(block_at(row, column, cube.shape), CONSTANTS.halo)
        sample, about = tile.pixels[tile.valid], cube.description
        mean = np.full(len(cube.good), np.nan)
        mean[cube.good] = sample.mean(axis=0)
        axis = (about.wavelength, about.fwhm, about.quantity)
        bands = SceneBands(cube.good, mean, float(sample.max()), *axis, sample)
        place = (row - tile.window.top, column - tile.window.left)
        return cls(name, bands, tile.pixels, tile.valid, place)

    @classmethod
    def of_spectra(cls, given: Targets) -> "Unknown":
        if len(given.spectra) != 1:
            raise InputError(
                f"There are {len(given.spectra):,} spectra to identify: "
                f"{some_of([each.name for each in given.spectra])}. Choose one with --spectrum."
            )
        (own,) = given.spectra
        good = np.isfinite(own.values)
        values = own.values[None, good].astype(np.float32)
        axis = (own.wavelength, own.fwhm, own.quantity)
        bands = SceneBands(good, own.values, float(values.max()), *axis, values)
        return cls(own.name, bands, values[None], np.ones((1, 1), bool), (0, 0))


@dataclass(frozen=True, eq=False)
class Ranking:
    name: str
    rows: list[dict[str, Any]]
    nm: Array  # (channel,)
    spectrum: Array
    matches: Array  # (row, channel): each one's closest specimen


def rank_library(unknown: Unknown, targets: Targets, groups: Mapping[str, str]) -> Ranking:
    samples, notes = match_samples(targets, unknown.bands, None)
    library = shared_library(samples, {}, unknown.bands)
    wavelength = np.asarray(unknown.bands.wavelength)[library.bands]
    tell(*targets.notes, *notes, *library.notes, *range_notes(wavelength))
    channels = Channels.of(wavelength, len(wavelength))
    pixels = channels.convert(unknown.pixels[..., library.bands[unknown.bands.good]])
    block = pixels, unknown.valid
    with one_blas_thread():
        sample = np.random.default_rng(0).permutation(pixels[unknown.valid])
        namer = Namer.fit(library, groups, channels, sample, on_one_block(*block), True)
        rows = ranked(namer, block, unknown.place)
    matches = np.array([library.sought[row["material"]][row["specimen"]] for row in rows])
    for row in rows:
        row["specimen"] = library.sample_names[row["material"]][row["specimen"]]
    spectrum = pixels[unknown.place]
    return Ranking(unknown.name, rows, channels.nm, spectrum, channels.convert(matches))
