"""Pixels that one line lends to the search of another, and how they would look there."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.notes import caution
from cubeseek.common.phrases import counted, some_of
from cubeseek.naming.channels import REFLECTIVE
from cubeseek.naming.library import FEWEST_BANDS
from cubeseek.spectra.relighting import Light, change_of_light
from cubeseek.spectra.resampling import band_widths, on_same_bands, resample
from cubeseek.spectra.saturation import without_saturation
from cubeseek.spectra.scale import known_quantity, scene_scale
from cubeseek.spectra.targets import MatchedTarget, SceneBands

GROUND = 200  # pixels of a line that are kept, to tell its light from another's
COMPARED = 600  # and those of the other line that they are compared with
BRIGHTNESSES = 1.12 ** np.arange(-3, 4)  # at which a pick is sought where the light is unknown


class Role(StrEnum):
    PICKED = "picked"
    KEPT = "kept"
    KEPT_PEAK = "kept peak"  # the strongest pixel of a pick's kept hit
    REJECTED = "rejected"
    OTHER = "other"


class Label(NamedTuple):
    role: Role
    material: str


class Seen(NamedTuple):
    """One line's pixels, on another's bands and under its light."""

    samples: dict[Label, list[MatchedTarget]]
    is_relit: bool  # whether that light differs, or is unknown
    notes: list[str]


def thinned(spectra: Array, most: int) -> Array:
    return spectra[:: -(-len(spectra) // most)]


def marks_in_words(kept: int, rejected: int) -> str:
    return f"{counted(kept, 'hit')} kept and {rejected:,} rejected"


def _wavelengths(scene: SceneBands) -> Array:
    """Bands that are unknown are spread over the usual range."""
    if scene.wavelength is None or not np.all(scene.wavelength[scene.good] > 0):
        return np.linspace(*REFLECTIVE, len(scene.good))
    return scene.wavelength


@dataclass(frozen=True, eq=False)
class LinePixels:
    """Spectra are (pixel, band), on all of the line's bands, with NaN in the bad ones."""

    line: str  # its name
    wavelength: Array | None
    fwhm: Array | None
    quantity: str | None
    full_scale: float
    ground: Array  # a sample of the line
    spectra: Mapping[Label, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, line: str, scene: SceneBands, spectra: Mapping[Label, Array]) -> "LinePixels":
        assert scene.sample is not None
        ground = np.full((min(len(scene.sample), GROUND), len(scene.good)), np.nan, np.float32)
        ground[:, scene.good] = scene.sample[:GROUND]
        scale = scene_scale(without_saturation(scene))
        return cls(
            line, scene.wavelength, scene.fwhm, known_quantity(scene), scale, ground, spectra
        )

    def parts(self) -> list[object]:
        """For a fingerprint."""
        about = [self.wavelength, self.fwhm, self.quantity, self.full_scale, self.ground]
        return [*about, *map(tuple, self.spectra), *self.spectra.values()]

    def count(self, role: Role) -> int:
        return sum(len(own) for label, own in self.spectra.items() if label.role is role)

    def described(self) -> list[str]:
        """What it brings to another line's search, as notes."""
        notes = []
        for role, use in ((Role.PICKED, "Seeking"), (Role.OTHER, "Counting among the others")):
            if names := some_of(label.material for label in self.spectra if label.role is role):
                pixels = counted(self.count(role), "pixel")
                notes.append(f"{use} {names}, by {pixels} picked in {self.line}.")
        kept, rejected = self.count(Role.KEPT), self.count(Role.REJECTED)
        if kept or rejected:
            notes.append(f"Using a review of {self.line}: {marks_in_words(kept, rejected)}.")
        return notes

    def _on_bands(self, spectra: Array, scene: SceneBands) -> Array:
        if self.wavelength is None or scene.wavelength is None:
            if spectra.shape[1] != len(scene.good):
                raise InputError(
                    f"{self.line} has {spectra.shape[1]} bands and this scene {len(scene.good)}, "
                    "so its pixels can't be sought here. Give both --wavelengths."
                )
            return spectra.astype(np.float64)
        placed = np.isfinite(self.wavelength) & (self.wavelength > 0)
        nm, spectra = self.wavelength[placed], spectra[:, placed].astype(np.float64)
        if on_same_bands(nm, spectra[0], scene.wavelength) is not None:
            return np.array([on_same_bands(nm, own, scene.wavelength) for own in spectra])
        # They have been blurred by their own sensor already.
        theirs = np.nanmedian(band_widths(self.wavelength, self.fwhm))
        ours = band_widths(scene.wavelength, scene.fwhm)
        widths = np.sqrt(np.maximum(ours**2 - theirs**2, (0.1 * ours) ** 2))
        return np.array([resample(nm, own, scene.wavelength, widths) for own in spectra])

    def _light(self, ground: Array, scene: SceneBands, shared: Array) -> tuple[Light, bool, str]:
        """The change, whether it is known, and a note unless there is surely none."""
        assert scene.sample is not None
        quantities = {self.quantity, known_quantity(scene)}
        scale = scene_scale(without_saturation(scene)) / self.full_scale
        scale = 1.0 if "radiance" in quantities else scale
        unchanged = Light(np.full(shared.sum(), scale), np.zeros(shared.sum()))
        here = scene.sample[:COMPARED, shared[scene.good]].astype(np.float64)
        is_reflectance = quantities == {"reflectance"}
        nm = _wavelengths(scene)[shared]
        light, matches = change_of_light(ground, here, nm, unchanged, is_reflectance)
        pixels = f"the pixels of {self.line}"
        if matches:
            lit = f"Brought {pixels} to this line's light, by the ground that both hold."
            return light, True, "" if light is unchanged else lit
        unlike = f"this line's ground is unlike that of {self.line}"
        if "radiance" in quantities:
            remedy = "Make both reflectance, with --reference."
            return light, False, caution(f"{unlike}, so its pixels may be missed here. {remedy}")
        return unchanged, False, f"As {unlike}, its pixels are sought brighter and darker too."

    def seen_in(self, scene: SceneBands, picks: Collection[str]) -> Seen:
        """picks: the names of all that are sought as pixels."""
        ground = self._on_bands(self.ground, scene)
        shared = scene.good & np.isfinite(ground).all(axis=0)
        if shared.sum() < FEWEST_BANDS:
            raise InputError(
                f"{self.line} and this scene share {shared.sum()} good bands, and seeking its "
                f"pixels takes {FEWEST_BANDS}. Check the wavelengths of both."
            )
        light, is_known, note = self._light(ground[:, shared], scene, shared)
        samples: dict[Label, list[MatchedTarget]] = {}
        for label, spectra in self.spectra.items():
            lit = np.full((len(spectra), len(shared)), np.nan)
            lit[:, shared] = light.on(self._on_bands(spectra, scene)[:, shared])
            # A library's fit is free in brightness already, and a pick's isn't.
            varies = not is_known and label.material in picks and label.role is not Role.KEPT_PEAK
            samples[label] = [
                MatchedTarget(f"{self.line} pixel {number}", factor * own[None], np.isfinite(own))
                for number, own in enumerate(lit, 1)
                for factor in (BRIGHTNESSES if varies else [1])
            ]
        return Seen(samples, bool(note), [*self.described(), *filter(None, [note])])
