"""One cube from several sources: a detector, a file, a page or a variable each."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.geo.projections import crs_as_wkt
from cubeseek.common.notes import caution
from cubeseek.common.refusals import refusal
from cubeseek.common.windows import Window
from cubeseek.readers.checks import sized
from cubeseek.readers.cubes.bands import per_band, with_wavelengths
from cubeseek.readers.cubes.flagged import AmongValues, with_flags
from cubeseek.readers.cubes.stored import describe_values
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.source import Description, Source, with_notes

Shapes = Mapping[str, tuple[int, ...]]

_FEWEST_BANDS = 3
_NUMBER = re.compile(r"\d{1,9}(?:\.\d{1,9})?")
_WAVELENGTH = re.compile(rf"{_NUMBER.pattern}(?=[ _]?(nm|um)(?![a-z]))", re.IGNORECASE)
_BAND_NUMBER = re.compile(
    r"((?<![a-z0-9])(?:band|b|ch|channel)[ _]?|^)\d{1,4}(?!\d)", re.IGNORECASE
)
_OPTICAL_NM = (250, 15_000)


@dataclass(eq=False)
class StackedSource(Source):
    location: str
    files: tuple[str, ...]
    description: Description
    block: tuple[int, int]
    parts: list[Source]
    held_bytes: int = 0

    def read(self, window: Window) -> Array:
        planes = np.empty((self.description.shape[2], *window.shape), self.description.dtype)
        start = 0
        for part in self.parts:
            values = part.read(window)
            planes[start : start + values.shape[2]] = values.transpose(2, 0, 1)
            start += values.shape[2]
        return planes.transpose(1, 2, 0)


def stacked(location: str, format: str, parts: Sequence[Source]) -> Source:
    """The bands of all `parts`, in order, each with its own scale and no-data value."""
    first = parts[0].description
    for part in parts:
        _check_alike(location, first, part.description)
    same_nodata = len({part.description.nodata for part in parts}) == 1
    parts = list(parts if same_nodata else map(_with_nan, parts))
    described = [part.description for part in parts]
    counts = [each.shape[2] for each in described]
    shape = (*first.shape[:2], sum(counts))
    dtype = np.result_type(*{each.dtype for each in described})

    def joined(lists: Iterable[Array | float | None]) -> Array | None:
        given = list(lists)
        if any(each is None for each in given):
            return None
        return np.concatenate([np.broadcast_to(each, n) for each, n in zip(given, counts)])  # type: ignore[arg-type]

    description = replace(
        describe_values(location, format, shape, dtype),
        nodata=first.nodata if same_nodata else None,
        gain=per_band(location, "gains", joined(each.gain for each in described), shape[2]),
        offset=per_band(location, "offsets", joined(each.offset for each in described), shape[2]),
        good=joined(True if each.good is None else each.good for each in described),
        wavelength=joined(each.wavelength for each in described),
        fwhm=joined(each.fwhm for each in described),
        quantity=first.quantity,
        grid=first.grid,
        swath=first.swath,
        notes=tuple(dict.fromkeys(note for each in described for note in each.notes)),
    )
    files = tuple(dict.fromkeys(file for part in parts for file in part.files))
    held = sum(part.held_bytes for part in parts)
    return StackedSource(location, files, description, parts[0].block, parts, held)


def _check_alike(location: str, first: Description, other: Description) -> None:
    if other.shape[:2] != first.shape[:2]:
        raise refusal(
            location,
            f"has bands of {sized(first.shape[:2])} and of {sized(other.shape[:2])} pixels, "
            "which can't be stacked. Resample them to one grid, as gdalbuildvrt -separate does.",
        )
    here = first.grid.transform
    there = other.grid.transform
    is_moved = here and there and not np.allclose(here[:6], there[:6], rtol=1e-9, atol=0)
    systems = {first.grid.crs, other.grid.crs} - {None}
    if is_moved or (len(systems) > 1 and len(set(map(crs_as_wkt, systems))) > 1):
        raise refusal(
            location,
            "has images of different places, which can't be stacked as bands. Name one of them.",
        )


def _with_nan(part: Source) -> Source:
    nodata = part.description.nodata
    return with_flags(part, [] if nodata is None else [AmongValues((nodata,))])


def numbered_series(names: Iterable[str]) -> dict[str, dict[float, str]]:
    """Sets of names that differ in one number, such as `Rrs_*`, in that number's order."""
    series: dict[str, dict[float, str]] = {}
    for name in names:
        start = name.rfind("/") + 1
        # A name such as band7_450nm gives both the band's number and its wavelength.
        measure = _WAVELENGTH.search(name, start)
        for number in [measure] if measure else _NUMBER.finditer(name, start):
            before = name[start : number.start()]
            after = name[number.end() :]
            if measure:
                before, after = (_BAND_NUMBER.sub(r"\1*", each) for each in (before, after))
            series.setdefault(f"{name[:start]}{before}*{after}", {})[float(number[0])] = name
    long_enough = {pattern: each for pattern, each in series.items() if len(each) >= _FEWEST_BANDS}
    return {pattern: dict(sorted(each.items())) for pattern, each in long_enough.items()}


def image_series(shapes: Shapes, wanted: ArrayRequest) -> dict[str, dict[float, str]]:
    """The series of a file's images that may be its cube, if it has none as one array."""
    has_cube = any(len(shape) == 3 for shape in shapes.values())
    if not wanted.cube or (has_cube and "*" not in (wanted.variable or "")):
        return {}
    series = numbered_series(
        name for name, each in shapes.items() if len(each) == 2 and min(each) > 1
    )
    return {
        pattern: names
        for pattern, names in series.items()
        if len({shapes[name] for name in names.values()}) == 1
    }


def series_shapes(
    series: dict[str, dict[float, str]], shapes: Shapes
) -> dict[str, tuple[int, ...]]:
    """The shape of the cube that each series makes."""
    return {key: (*shapes[min(names.values())], len(names)) for key, names in series.items()}


def check_series_length(location: str, pattern: str, count: int) -> None:
    """Before any of the series is opened."""
    if count > limits.BANDS:
        raise refusal(
            location,
            f"has {count:,} images named {pattern}, over the limit of {limits.BANDS:,} bands. "
            "Name the scene's own file, or keep fewer.",
        )


def check_variable_count(location: str, names: Sequence[str], wanted: ArrayRequest) -> None:
    """By names alone, since reading the labels of so many variables takes minutes."""
    if len(names) > limits.BANDS and wanted.variable is None:
        for pattern, series in numbered_series(names).items():
            check_series_length(location, pattern, len(series))


def stacked_series(location: str, format: str, pattern: str, parts: dict[float, Source]) -> Source:
    """The single bands of a `numbered_series`, whose numbers count them or are wavelengths."""
    source = stacked(location, format, list(parts.values()))
    numbers = np.array(list(parts))
    steps = np.diff(numbers)
    description = with_notes(source.description, f"{len(parts)} bands were stacked from {pattern}.")
    unit = "um" if re.search(r"\*[ _]?um(?![a-z])", pattern.lower()) else "nm"
    nm = numbers * 1000 if unit == "um" else numbers
    in_range = _OPTICAL_NM[0] <= nm[0] and nm[-1] <= _OPTICAL_NM[1]
    if in_range and (unit in pattern.lower() or np.median(steps) > 1):
        if description.wavelength is None:
            note = f"The numbers in their names are taken as wavelengths in {unit}."
            description = with_wavelengths(description, numbers, unit, note=note)
    elif np.median(steps) == 1 and steps.max() > 1:
        gap = numbers[np.argmax(steps > 1)]
        description = with_notes(description, caution(f"their numbers skip some after {gap:g}."))
    source.description = description
    return source
