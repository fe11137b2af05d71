"""Targets as a library holds them, and as a detector takes them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from cubeseek.common.arrays import Array
from cubeseek.common.urls import redact


@dataclass(frozen=True, eq=False)
class Spectrum:
    name: str
    values: Array  # (channel,) float64; NaN for a deleted channel
    wavelength: Array | None = None  # (channel,) nm
    fwhm: Array | None = None
    quantity: str | None = None  # "reflectance" or "radiance", where the file says
    notes: tuple[str, ...] = ()  # what was inferred on reading it
    full_scale: float | None = None  # the value of a reflectance of 1, where the file shows it


@dataclass(frozen=True, eq=False)
class Target:
    """A named material with one or more spectra."""

    name: str
    spectra: tuple[Spectrum, ...]


class Targets(Mapping[str, Target]):
    """Targets by name, in the order of their files."""

    def __init__(self, targets: Iterable[Target], notes: Iterable[str] = ()) -> None:
        self._by_name = {target.name: target for target in targets}
        of_spectra = (note for spectrum in self.spectra for note in spectrum.notes)
        distinct = dict.fromkeys([*notes, *of_spectra])
        self._notes = tuple(dict.fromkeys(type(note)(redact(note)) for note in distinct))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was inferred on reading, each said once."""
        return self._notes

    @property
    def spectra(self) -> tuple[Spectrum, ...]:
        """The spectra of all the targets."""
        return tuple(spectrum for target in self.values() for spectrum in target.spectra)

    def __getitem__(self, name: str) -> Target:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        shown = list(self.values())[:10]
        lines = [f"<cubeseek.Targets: {len(self)}>"]
        lines += [f"  {target.name}: {_summary(target.spectra)}" for target in shown]
        if len(self) > len(shown):
            lines.append(f"  and {len(self) - len(shown):,} more")
        return "\n".join(lines)


def _summary(spectra: Sequence[Spectrum]) -> str:
    count = "1 spectrum" if len(spectra) == 1 else f"{len(spectra):,} spectra"
    axes = [spectrum.wavelength for spectrum in spectra if spectrum.wavelength is not None]
    if not axes:
        return f"{count}, no wavelengths"
    return f"{count}, {min(a.min() for a in axes):.0f}–{max(a.max() for a in axes):.0f} nm"


@dataclass(frozen=True, eq=False)
class SceneBands:
    """What a target has to be matched to."""

    good: Array  # (band,) bool
    mean: Array  # (band,): the scene's mean spectrum, NaN in bad bands
    peak: float  # the scene's largest value, glints aside
    wavelength: Array | None = None
    fwhm: Array | None = None
    quantity: str | None = None
    sample: Array | None = None  # (pixel, good band)
    declares_scale: bool = False  # whether its file gives the factor that makes it reflectance


@dataclass(frozen=True, eq=False)
class MatchedTarget:
    """A target on the cube's bands and scale."""

    name: str
    atoms: Array  # (atom, band) float64 over all the cube's bands; NaN outside `covered`
    covered: Array  # (band,) bool: the good bands that every atom covers
