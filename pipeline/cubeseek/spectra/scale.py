"""Reconciling reflectance as a fraction, in percent and times 10,000."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.remembering import remembered
from cubeseek.spectra.targets import SceneBands, Spectrum

_BRIGHTEST = 1.2  # reflectance that a spectrum stays under, over most of its range


def with_shared_scale(spectra: Sequence[Spectrum]) -> list[Spectrum]:
    """One file's spectra, each with the scale that most of them show.

    Alone, a black target at 1 % looks like a white one as a fraction. Its neighbours settle it.
    """
    scales = [full_scale_of(usual_level(spectrum.values)) for spectrum in spectra]
    usual, count = Counter(scales).most_common(1)[0]
    if count < 2 or 3 * count < 2 * len(scales):
        return list(spectra)
    return [replace(spectrum, full_scale=spectrum.full_scale or usual) for spectrum in spectra]


def scale_factor(spectrum: Spectrum, atom: Array, scene: SceneBands) -> float:
    """The scene's scale over that of `atom`, which is `spectrum` on the scene's bands."""
    if spectrum.quantity == "radiance":
        return 1.0
    if scene.quantity == "radiance" and not is_reflectance(spectrum, atom, scene):
        return 1.0
    return scene_scale(scene) / _spectrum_scale(spectrum, atom)


def is_in_scene_units(spectrum: Spectrum, atom: Array, scene: SceneBands, factor: float) -> bool:
    """Whether `atom` is likelier a pixel of this scene than a reflectance that needs `factor`.

    Radiance and raw counts come in any magnitude, so a scene's dark or bright pixels can fall on
    the other side of a boundary between scales.
    """
    if not scene.peak > 0:
        return False
    brightness = usual_level(atom) / scene.peak
    same_sensor = spectrum.values.size in (scene.good.size, scene.good.sum())
    may_be_pixel = same_sensor and spectrum.quantity != "reflectance"
    alike = _shares_features(atom, scene)
    if factor < 1:
        file_knows_better = _spectrum_scale(spectrum, atom) != full_scale_of(usual_level(atom))
        return (may_be_pixel and not file_knows_better and brightness <= 1) or (
            alike and brightness <= 4
        )
    darkness = _darkness(atom, scene)
    overshoot = brightness * factor
    if overshoot <= 1:
        return False
    fits_better = darkness < 2.5 or (overshoot > 4 and darkness < 30)
    return (alike and darkness < 60) or (may_be_pixel and fits_better)


def is_reflectance(spectrum: Spectrum, atom: Array, scene: SceneBands) -> bool:
    """For a scene of radiance, whose own spectra all share the sun's and the air's features."""
    if spectrum.quantity is not None:
        return spectrum.quantity == "reflectance"
    if _shares_features(atom, scene):
        return False
    depth = _water_vapour_depth(atom, scene)
    if depth is not None and (_water_vapour_depth(scene.mean, scene) or 0) > 0.4:
        return depth < 0.2
    return usual_level(atom) <= _BRIGHTEST and _darkness(atom, scene) > 10


def is_radiance(scene: SceneBands) -> bool:
    """Most files don't say, but only atmospheric correction removes the dip at 940 nm."""
    if scene.quantity is not None:
        return scene.quantity == "radiance"
    return (_water_vapour_depth(scene.mean, scene) or 0) > 0.4


def known_quantity(scene: SceneBands) -> str | None:
    """Radiance or reflectance, where the file or the dip at 940 nm tells."""
    if scene.quantity is None and _water_vapour_depth(scene.mean, scene) is None:
        return None
    return "radiance" if is_radiance(scene) else "reflectance"


def is_out_of_range(atom: Array, scene: SceneBands) -> bool:
    """Whether no surface in this scene could plausibly have such values."""
    too_bright = usual_level(atom) > 4 * scene.peak > 0 and _darkness(atom, scene) < 1 / 8
    return too_bright or _darkness(atom, scene) > 60


def full_scale_of(level: float) -> float:
    return next((scale for scale in (1.0, 100.0) if level <= _BRIGHTEST * scale), 10_000.0)


def usual_level(values: Array) -> float:
    """How high the values run, leaving out the spikes of a field spectrum's water bands."""
    known = np.sort(values[np.isfinite(values)])
    return float(known[int(0.9 * (known.size - 1))]) if known.size else 0.0


def _spectrum_scale(spectrum: Spectrum, atom: Array) -> float:
    level = usual_level(atom)
    said = spectrum.full_scale
    # Believed only while it leaves a reflectance that a material could have.
    if said is not None and 0.002 <= level / said <= 2:
        return said
    return full_scale_of(level)


def scene_scale(scene: SceneBands) -> float:
    if scene.declares_scale and usual_level(scene.mean) <= _BRIGHTEST:
        return 1.0
    # The mean of a scene of dark water says little, and the peak of one with clouds overshoots.
    return full_scale_of(max(usual_level(scene.mean), scene.peak / 3))


def _darkness(atom: Array, scene: SceneBands) -> float:
    """How many times brighter the scene is than `atom`."""
    both = np.isfinite(atom) & np.isfinite(scene.mean)
    own = np.abs(atom[both]).sum()
    return float(np.abs(scene.mean[both]).sum() / own) if own > 0 else 1.0


def _shares_features(atom: Array, scene: SceneBands) -> bool:
    """Whether `atom` rises and falls with the scene's mean, as one sensor's spectra do."""
    both = np.isfinite(atom) & np.isfinite(scene.mean)
    own = np.diff(atom[both])
    usual = np.diff(scene.mean[both])
    size = np.linalg.norm(own) * np.linalg.norm(usual)
    return bool(own.size >= 8 and size > 0 and own @ usual > 0.5 * size)


def _water_vapour_depth(values: Array, scene: SceneBands) -> float | None:
    return None if scene.wavelength is None else _depth_at_940(values, scene.wavelength)


@remembered  # The scene's is asked for with each spectrum of a library.
def _depth_at_940(values: Array, wavelength: Array) -> float | None:
    means = []
    for low, high in ((855, 890), (930, 955), (990, 1060)):
        inside = values[(wavelength >= low) & (wavelength <= high)]
        if not np.isfinite(inside).any():
            return None
        means.append(float(np.nanmean(inside)))
    shoulder = min(means[0], means[2])
    return 1 - means[1] / shoulder if shoulder > 0 else None
