"""A library on a cube's bands. Names compete fairly only if all are judged on the same bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.phrases import some_of
from cubeseek.naming.review import Review
from cubeseek.spectra.matching import CoverageNote, match_targets
from cubeseek.spectra.scale import is_radiance, is_reflectance
from cubeseek.spectra.targets import MatchedTarget, SceneBands, Spectrum, Target, Targets

FEWEST_BANDS = 10  # With fewer, any spectrum is like any other.
LEAST_COVERED = 0.9  # A spectrum with this share of the bands is bridged across the rest.
AGREEMENTS = (1.0, 0.9, 0.75, 0.5, 0.25)  # shares of the materials that may have to cover a band

Samples = Mapping[str, Sequence[MatchedTarget]]  # each material's spectra, as targets of one atom


@dataclass(frozen=True, eq=False)
class Library:
    bands: Array  # (band,) bool: those of the cube that are used
    sought: dict[str, Array]  # (sample, used band)
    others: dict[str, Array]
    sample_names: dict[str, list[str]]  # of each material that was asked for, used or not
    notes: list[str]
    picked: frozenset[str] = frozenset()  # those that are sought as pixels of a scene
    lent: Mapping[str, int] = field(default_factory=dict)  # a pick's last samples: other lines'
    relit: frozenset[str] = frozenset()  # picks with samples that were under other light
    reviews: Mapping[str, Review] = field(default_factory=dict)  # by pick


def _uniquely_named(targets: Targets) -> dict[str, tuple[str, Spectrum]]:
    """Each spectrum and its material, by a name that no other has."""
    named: dict[str, tuple[str, Spectrum]] = {}
    for material, target in targets.items():
        for spectrum in target.spectra:
            repeated = spectrum.name in named
            name = f"{spectrum.name} ({len(named) + 1})" if repeated else spectrum.name
            named[name] = (material, spectrum)
    return named


def match_samples(
    targets: Targets, scene: SceneBands, scale: float | None
) -> tuple[Samples, list[str]]:
    """Spectrum by spectrum, so that one which misses the cube's range costs only itself."""
    named = _uniquely_named(targets)
    singles = [Target(name, (spectrum,)) for name, (_, spectrum) in named.items()]
    matched, notes = match_targets(Targets(singles), scene, scale=scale, skip_unfit=True)
    if unfit := sorted(named.keys() - {sample.name for sample in matched}):
        notes.append(f"Left out {len(unfit):,} spectra that don't fit the cube: {some_of(unfit)}.")

    samples: dict[str, list[MatchedTarget]] = {material: [] for material in targets}
    for sample in matched:
        material, spectrum = named[sample.name]
        if is_radiance(scene) and is_reflectance(spectrum, sample.atoms[0], scene):
            raise InputError(
                f"The cube looks like radiance, but {spectrum.name!r} is reflectance, so no name "
                "could be trusted. Give a reflectance cube, or mark surfaces of known reflectance "
                "with --reference and --reference-spectra. Or seek pixels, with --target-pixel or "
                "--model."
            )
        samples[material].append(sample)
    # Which bands are used is settled afterwards, for all of them together.
    return samples, [note for note in notes if not isinstance(note, CoverageNote)]


def _covering(covered: Array, bands: Array) -> Array:
    """covered: (..., band)."""
    return np.asarray((covered & bands).sum(axis=-1) >= LEAST_COVERED * np.count_nonzero(bands))


def _covering_samples(samples: Samples, bands: Array) -> Samples:
    every = [sample.covered for own in samples.values() for sample in own]
    covers = iter(_covering(np.array(every, bool).reshape(-1, len(bands)), bands))
    return {name: [sample for sample in own if next(covers)] for name, own in samples.items()}


def _shared_bands(sought: Samples) -> Array:
    """Those that make the most of materials times bands."""
    present = [own for own in sought.values() if own]
    covered = np.array([sample.covered for own in present for sample in own])
    starts = np.cumsum([0, *map(len, present[:-1])])
    share = np.logical_or.reduceat(covered, starts).mean(axis=0)

    def worth(bands: Array) -> int:
        return int(np.logical_or.reduceat(_covering(covered, bands), starts).sum() * bands.sum())

    choices = [share >= agreement for agreement in (*AGREEMENTS, share.max())]
    return max((bands for bands in choices if bands.any()), key=worth)


def on_bands(samples: Samples, bands: Array, wavelength: Array | None) -> dict[str, Array]:
    position = np.flatnonzero(bands) if wavelength is None else wavelength[bands]
    order = np.argsort(position)

    def bridged(sample: MatchedTarget) -> Array:
        values = sample.atoms[0, bands]
        if np.isfinite(values).all():
            return values
        known = order[np.isfinite(values[order])]
        between = np.interp(position, position[known], values[known])
        return np.where(np.isfinite(values), values, between)

    kept = _covering_samples(samples, bands)
    return {name: np.array(list(map(bridged, own))) for name, own in kept.items() if own}


def shared_library(sought: Samples, others: Samples, scene: SceneBands) -> Library:
    bands = _shared_bands(sought)
    used = int(bands.sum())
    good = int(scene.good.sum())
    if used < FEWEST_BANDS:
        raise InputError(
            f"The library and the cube share {used} good bands, and naming takes {FEWEST_BANDS}. "
            "Check the wavelengths of both, or use `detect`, which ranks pixels on fewer."
        )
    notes = []
    if used < good:
        notes.append(f"Using the {used} of {good} good bands that the library covers.")
    every = [sample for own in (*sought.values(), *others.values()) for sample in own]
    covers = _covering(np.array([sample.covered for sample in every]), bands)
    if short := [sample.name for sample, is_kept in zip(every, covers) if not is_kept]:
        notes.append(f"Left out {len(short):,} spectra that cover too few bands: {some_of(short)}.")
    names = {
        material: [sample.name for sample in own]
        for material, own in _covering_samples(sought, bands).items()
    }
    wanted, unwanted = (on_bands(own, bands, scene.wavelength) for own in (sought, others))
    return Library(bands, wanted, unwanted, names, notes)
