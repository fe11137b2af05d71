"""A review's hits on one scene's bands, and what is said of those that can teach nothing."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cubeseek.background.noise import band_noise
from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.finding.line_pixels import Label, Role
from cubeseek.naming.channels import Channels
from cubeseek.naming.library import Library, on_bands
from cubeseek.naming.namer import Namer
from cubeseek.naming.review import Review, is_like_a_sample
from cubeseek.spectra.targets import MatchedTarget, SceneBands


def rival_of(material: str) -> str:
    """The name under which its rejected hits compete."""
    return f"not {material}"


def _ignored(name: str) -> str:
    return caution(
        f"a rejected hit of {name!r} can't be told from its samples or its kept hits. That mark is "
        "ignored, since right hits would go too, so such hits are listed again."
    )


def reviews_of(
    marked: Mapping[Label, Sequence[MatchedTarget]], bands: Array, wavelength: Array | None
) -> dict[str, Review]:
    """By pick."""
    roles = (Role.KEPT, Role.REJECTED, Role.KEPT_PEAK)
    none = np.zeros((0, bands.sum()))
    reviews = {}
    for name in dict.fromkeys(label.material for label in marked):
        samples = {role.value: marked.get(Label(role, name), ()) for role in roles}
        spectra = on_bands(samples, bands, wavelength)
        reviews[name] = Review._make(spectra.get(role.value, none) for role in roles)
    return reviews


def without_indistinct_rejects(
    library: Library, materials: Collection[str], scene: SceneBands
) -> Library:
    """As an other, a hit that is just like a material's sample would take all its hits away."""
    names = [n for n in sorted(materials) if n in library.sought and rival_of(n) in library.others]
    if not names:
        return library
    assert scene.sample is not None
    wavelength = None if scene.wavelength is None else scene.wavelength[library.bands]
    channels = Channels.of(wavelength, int(library.bands.sum()))
    noise = band_noise(channels.convert(scene.sample[:, library.bands[scene.good]]))
    others, notes = dict(library.others), list(library.notes)
    for name in names:
        rival = rival_of(name)
        samples, rejected = map(channels.convert, (library.sought[name], others[rival]))
        is_alike = np.array([is_like_a_sample(own, samples, channels, noise) for own in rejected])
        others[rival] = others[rival][~is_alike]
        notes += [_ignored(name)] if is_alike.any() else []
    others = {name: own for name, own in others.items() if len(own)}
    return replace(library, others=others, notes=notes)


def review_notes(namer: Namer) -> list[str]:
    """On the picks' rejects."""
    names = namer.line.candidates.materials
    return [
        _ignored(names[material])
        for material, pick in namer.picks.items()
        if pick.boundary and pick.boundary.ignores_some
    ]
