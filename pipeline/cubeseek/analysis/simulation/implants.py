"""Scenes with implanted targets, written with their truth and their target's spectrum."""

import csv
import math
import os
import shutil
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cubeseek.analysis.export import envi_writer
from cubeseek.analysis.export.geotiff_writer import new_geotiff, rasterio_window
from cubeseek.analysis.output_files import check_new, creating, spreadsheet_text
from cubeseek.analysis.simulation.landscape import Landscape, mineral_spectrum
from cubeseek.analysis.simulation.panels import Layout, Panel, PanelMap
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.placing import apply
from cubeseek.common.locations import absolute
from cubeseek.common.windows import Window
from cubeseek.engine.bad_bands_and_padding import find_bad_bands_and_padding
from cubeseek.engine.cube import Cube
from cubeseek.engine.plan import Resources, size_text
from cubeseek.engine.progress import tell
from cubeseek.engine.survey import Survey, survey, survey_window
from cubeseek.readers.source import Description, Source
from cubeseek.spectra.targets import MatchedTarget
from cubeseek.workflow.ingest import IngestJob
from cubeseek.workflow.job import run_job
from cubeseek.workflow.open_scene import ReadOptions, corrected
from cubeseek.workflow.output import Output
from cubeseek.workflow.surveying import stored_survey
from cubeseek.workflow.targets import TargetRequest, matched_targets

NOISE_BLOCK = 128  # columns that share a stream of random numbers


class Implanted(Source):
    """The replacement model: a pixel becomes fill·target + (1 − fill)·itself, plus noise."""

    def __init__(
        self, ground: Cube, target: MatchedTarget, panels: list[Panel], sigma: float, seed: int
    ) -> None:
        self._ground = ground
        self._fills = PanelMap(panels)
        self._sigma = sigma
        self._seed = seed
        self._target = target.atoms.mean(axis=0)
        self.panels = panels
        self.location = "a simulation"
        self.files = ()
        self.block = ground.source.block
        self.description = replace(
            ground.description,
            dtype=np.dtype(np.float32),
            nodata=None,
            gain=1.0,
            offset=0.0,
            good=target.covered,
            notes=(),
        )

    def read(self, window: Window) -> Array:
        source = self._ground.source
        values = source.read(window) if _is_made(self._ground) else self._ground.values(window)
        fills = self._fills.read(window)
        mixed = fills > 0
        values[mixed] += fills[mixed][:, None] * np.nan_to_num(self._target - values[mixed])
        for part in window.split(1, NOISE_BLOCK) if self._sigma else ():
            block, skipped = divmod(part.left, NOISE_BLOCK)
            rng = np.random.default_rng([self._seed, part.top, block])
            noise = rng.standard_normal((skipped + part.shape[1], values.shape[2]), np.float32)
            values[part.within(window).slices] += np.float32(self._sigma) * noise[skipped:]
        return values

    def truth(self, window: Window) -> Array:
        return self._fills.read(window) > 0


def _is_made(cube: Cube) -> bool:
    return isinstance(cube.source, Landscape)


def _surveyed(cube: Cube) -> tuple[Cube, Survey]:
    if (known := stored_survey(cube)) is not None:
        return cube, known
    if not _is_made(cube):
        return survey(cube, with_moments=False)
    # A synthetic scene is stationary, so a corner gives its brightness.
    corner = Window(0, 128, 0, 128).overlap(Window.whole(cube.shape))
    small = replace(cube.description, shape=(*corner.shape, len(cube.good)))
    return cube, survey_window(False, replace(cube, description=small), corner)


def implant(
    ground: Cube, wanted: TargetRequest, layout: Layout, snr: float | None, seed: int
) -> tuple[Implanted, MatchedTarget]:
    """`snr` is the ratio of the scene's mean power to the noise's, in dB."""
    if len(wanted.atoms) > 1:
        raise InputError(
            f"{len(wanted.atoms)} targets were given. Pick the one to implant with --select."
        )
    if not wanted.atoms and ground.description.wavelength is None:
        raise InputError("The scene has no wavelengths. Give a spectrum to implant with -t FILE.")
    if seed < 0 or (snr is not None and not snr > -100):
        raise InputError("--seed must be 0 or more, and --snr a number of dB, such as 40.")
    cube, found = _surveyed(ground)
    if not wanted.atoms:
        assert cube.description.wavelength is not None
        level = 1.0 if _is_made(cube) else float(found.maxima[-1])
        spectrum = np.where(
            cube.good, level * mineral_spectrum(cube.description.wavelength), np.nan
        )
        target = MatchedTarget("mineral", spectrum[None], cube.good)
    else:
        (target,), notes = matched_targets(cube, found, wanted)
        tell(*notes)
    panels = layout.place(
        cube.shape, seed, lambda at: _is_made(cube) or bool(cube.tile(at).valid.all())
    )
    power = float(np.mean(np.square(found.sample.pixels, dtype=np.float64)))
    sigma = 0.0 if snr is None else math.sqrt(power) * 10 ** (-snr / 20)
    return Implanted(cube, target, panels, sigma, seed), target


class SimulatedFiles(NamedTuple):
    scene: str
    truth: str
    target: str
    panels: str

    @property
    def is_zarr(self) -> bool:
        return self.scene.lower().endswith(".zarr")

    @classmethod
    def beside(cls, path: str) -> "SimulatedFiles":
        path = path.rstrip("/")
        scene = path if path.lower().endswith(".zarr") else envi_writer.envi_paths(path)[1]
        stem = os.path.splitext(scene)[0]
        return cls(scene, f"{stem}_truth.tif", f"{stem}_target.csv", f"{stem}_panels.csv")


def _write_truth(source: Implanted, path: str) -> None:
    shape = source.description.shape[:2]
    grid = source.description.grid
    with new_geotiff(path, shape, grid, count=1, dtype="uint8", compress="deflate") as file:
        for window in Window.whole(shape).split(1024, 1024):
            file.write(source.truth(window).astype(np.uint8), 1, window=rasterio_window(window))


def _write_tables(source: Implanted, target: MatchedTarget, spectrum: str, panels: str) -> None:
    about = source.description
    columns = {} if about.wavelength is None else {"wavelength (nm)": about.wavelength}
    columns[spreadsheet_text(target.name)] = target.atoms.mean(axis=0)
    with open(spectrum, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([list(columns), *zip(*(v.tolist() for v in columns.values()))])
    with open(panels, "w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["row", "column", "height", "width", "fill", "x", "y"])
        for (top, bottom, left, right), fill in source.panels:
            down = np.array([top + bottom]) / 2
            across = np.array([left + right]) / 2
            place = apply(about.grid.transform, across, down) if about.grid.transform else ()
            centre = (down[0] - 0.5, across[0] - 0.5)
            writer.writerow([*centre, bottom - top, right - left, fill, *(at[0] for at in place)])


def _header(about: Description) -> str:
    bands = {"wavelength": about.wavelength, "fwhm": about.fwhm}
    units = {} if about.wavelength is None else {"wavelength units": "Nanometers"}
    good = {} if about.good is None else {"bbl": about.good.astype(int)}
    return envi_writer.header_text(about.shape, about.grid, units | bands | good)


def _plain_files(path: str) -> list[str]:
    files = SimulatedFiles.beside(path)
    envi = [] if files.is_zarr else envi_writer.envi_paths(path)
    return [files.truth, files.target, files.panels, *envi]


def check_simulation(path: str, inputs: Sequence[str], ground: Cube, overwrite: bool) -> None:
    """Refuse an output that can't be written, before the work."""
    check_new(_plain_files(path), overwrite, inputs)
    if SimulatedFiles.beside(path).is_zarr:
        IngestJob.destination(absolute(path)).check(overwrite, inputs)
    folder = os.path.dirname(absolute(path))
    size = 4 * math.prod(ground.description.shape)
    while not os.path.isdir(folder):
        folder = os.path.dirname(folder)
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(f"{path}: would take {size_text(size)}, and {size_text(free)} is free.")


def write_simulation(
    path: str, source: Implanted, target: MatchedTarget, overwrite: bool
) -> SimulatedFiles:
    files = SimulatedFiles.beside(path)
    cube = corrected(source, ReadOptions())
    with creating(_plain_files(path), overwrite) as (truth, spectrum, panels, *envi):
        if files.is_zarr:
            output = Output(absolute(path), overwrite)
            run_job(IngestJob(find_bad_bands_and_padding(cube)), output, Resources())
        else:
            header = _header(source.description)
            envi_writer.write_envi(envi, header, cube.shape[1], source.read, cube.sweep())
        _write_truth(source, truth)
        _write_tables(source, target, spectrum, panels)
    return files
