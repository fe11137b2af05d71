"""Finding the bad bands and the padding from a few fixed lines, before the survey."""

from collections import Counter
from dataclasses import replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.phrases import band_ranges
from cubeseek.common.windows import Window
from cubeseek.engine.array_sources import DaskSource
from cubeseek.engine.cube import Cube
from cubeseek.engine.gaps import BEARABLE_LOSS, has_few_gaps
from cubeseek.engine.graph import concatenated
from cubeseek.readers.source import with_notes
from cubeseek.readers.undeclared_fill import with_undeclared_fill

LINES = 9
WHOLE_VALUES = 4_000_000  # A cube with no more values than this is inspected whole.
LINE_PIXELS = 2048  # Of a wider line, only the ends and the middle are.
VARIED = 100  # A band is constant only over at least this many different pixels.
SEARCH_PIXELS = 4096
FEWEST_PADDED = 3  # pixels
SPARSE = 0.25  # A band is bad if it lacks data in this share of the pixels that have data,
MOST_SPARSE = 0.2  # unless more than this share of the bands do: then the pixels are invalid.
CORNERS = [(y, x) for y in (0, -1) for x in (0, -1)]


def find_bad_bands_and_padding(cube: Cube) -> Cube:
    """`cube` with its padding found, and its empty and constant bands marked as suspect."""
    if not cube.good.any():
        return cube
    lines = _read_lines(cube)
    if cube.guess:
        cube, lines = _with_undeclared_fill(cube, lines)
    has_data = _has_data(cube, lines)
    padding = _padding(cube, lines, has_data) if cube.guess else None
    spectra = lines[has_data]
    if len(spectra) < VARIED and lines.shape[:2] != cube.shape:
        spectra = cube.reduce("search for data", _pixels_with_data, _thinned)
    if padding is not None:
        differs = (spectra != padding) & ~cube.missing(spectra)
        spectra = spectra[differs[:, cube.good].any(axis=1)]
    if len(spectra) == 0:
        return _noting(cube, "Every pixel is no-data or padding: the scene holds no data.")
    values = np.where(cube.missing(spectra), np.nan, spectra)
    low = np.fmin.reduce(values, axis=0)
    high = np.fmax.reduce(values, axis=0)
    varied = _distinct(spectra[:, cube.good]) >= VARIED
    suspect = cube.good & (np.isnan(low) | ((low == high) & varied))
    cube = replace(cube, good=cube.good & ~suspect, suspect=suspect, padding=padding)
    return _with_gaps_settled(cube, np.isnan(values)) if varied else cube


def _noting(cube: Cube, note: str) -> Cube:
    return replace(cube, description=with_notes(cube.description, note))


def _look_windows(cube: Cube) -> list[list[Window]]:
    """Runs of lines, each as its pieces from left to right."""
    height, width, bands = cube.description.shape
    if height * width * bands <= WHOLE_VALUES:
        return [[Window.whole(cube.shape)]]
    third = LINE_PIXELS // 3
    starts = (0, (width - third) // 2, width - third)
    spans = [(0, width)] if width <= LINE_PIXELS else [(left, left + third) for left in starts]
    step = max(cube.source.block[1], 256)  # A chunk at a time, to bound the memory.
    return [
        [part for span in spans for part in Window(row, row + 1, *span).split(1, step)]
        for row in sorted({round(i * (height - 1) / (LINES - 1)) for i in range(LINES)})
    ]


def _stored_values(cube: Cube, window: Window) -> list[Array]:
    return [np.array(cube.source.read(window))]


def _read_lines(cube: Cube) -> Array:
    runs = _look_windows(cube)
    windows = concatenated(runs)
    if isinstance(cube.source, DaskSource):
        pieces = iter(cube.reduce("look", _stored_values, concatenated, windows, flat=True))
    else:  # A few lines of a file aren't worth a cluster's time, and it may not see the file.
        pieces = iter(concatenated([_stored_values(cube, window) for window in windows]))
    return np.concatenate([np.concatenate([next(pieces) for _ in run], axis=1) for run in runs])


def _with_undeclared_fill(cube: Cube, lines: Array) -> tuple[Cube, Array]:
    """With the lines as the cube now gives them."""
    seen = lines[~cube.missing(lines) & cube.good]
    source, description = with_undeclared_fill(cube.source, cube.description, seen)
    amended = replace(cube, source=source, description=description)
    return amended, lines if source is cube.source else _read_lines(amended)


def _has_data(cube: Cube, spectra: Array) -> Array:
    """Which of (..., band) are neither all no-data, nor one value at or below zero."""
    spectra = spectra[..., cube.good]
    values = np.where(cube.missing(spectra), np.nan, spectra)
    low = np.fmin.reduce(values, axis=-1)
    high = np.fmax.reduce(values, axis=-1)
    if cube.guess and spectra.shape[-1] > 2:
        return (high > low) | (high > 0)
    return (high > low) | (np.abs(high) > 0)


def _distinct(spectra: Array) -> int:
    return len({spectrum.tobytes() for spectrum in spectra})


def _padding(cube: Cube, lines: Array, has_data: Array) -> Array | None:
    """The stored spectrum that pads the scene, if one does, with NaN in the bad bands."""
    lines = np.where(cube.missing(lines), 0, lines)[..., cube.good]
    found = _border_spectrum(lines, has_data)
    if found is None:
        found = _repeated_negative_spectrum(lines[has_data])
    if found is None:
        return None
    padding = np.full(len(cube.good), np.nan)
    padding[cube.good] = found
    return padding


def _are_varied(spectra: Array) -> bool:
    """A uniform surface in a real image has noise. A synthetic one has few distinct pixels."""
    return _distinct(spectra) >= max(len(spectra) // 2, 16)


def _border_spectrum(lines: Array, has_data: Array) -> Array | None:
    """One that reaches a corner, runs in from the ends of the lines, and borders varied pixels."""
    for y, x in CORNERS:
        spectrum = lines[y, x]
        same = (lines == spectrum).all(axis=2)
        rest = lines[has_data & ~same]
        if not has_data[y, x] or same.sum() < FEWEST_PADDED or not _are_varied(rest):
            continue
        from_left = np.logical_and.accumulate(same, axis=1)
        from_right = np.logical_and.accumulate(same[:, ::-1], axis=1)[:, ::-1]
        if (from_left | from_right).sum() < 0.9 * same.sum():
            continue
        # A lake might well take up one whole side, but is not flat, nor the brightest by far.
        surrounds = same[-1 - y, -1 - x]
        is_flat = len(spectrum) > 2 and (spectrum == spectrum[0]).all()
        corners_reached = sum(same[corner] for corner in CORNERS)
        outshines = len(spectrum) > 2 and spectrum.min() >= rest.max()
        if surrounds or outshines or (is_flat and corners_reached > 1):
            return spectrum
    return None


def _repeated_negative_spectrum(spectra: Array) -> Array | None:
    """No surface is negative in every band, but a no-data value times each band's gain is.

    In a cube whose mean was subtracted, many different pixels are.
    """
    is_negative = spectra.max(axis=1, initial=0) <= 0
    negative = spectra[is_negative]
    if spectra.shape[1] <= 2 or len(negative) < FEWEST_PADDED:
        return None
    commonest, count = Counter(each.tobytes() for each in negative).most_common(1)[0]
    if count < max(FEWEST_PADDED, len(negative) / 2) or not _are_varied(spectra[~is_negative]):
        return None
    return np.frombuffer(commonest, spectra.dtype)


def _with_gaps_settled(cube: Cube, missing: Array) -> Cube:
    """Leaves out the bands that often lack data, and interpolates other gaps if they are common."""
    if not cube.good.any():
        return cube
    missing = missing[missing[:, cube.good].mean(axis=1) < 0.5]
    if len(missing) < VARIED:
        return cube
    sparse = cube.good & (missing.mean(axis=0) > SPARSE)
    if 0 < sparse.sum() <= MOST_SPARSE * cube.good.sum():
        note = (
            f"Bands {band_ranges(sparse)} lack data in over {SPARSE:.0%} of the pixels, "
            "so are left out in place of those pixels."
        )
        cube = _noting(replace(cube, good=cube.good & ~sparse), note)
    loss = has_few_gaps(missing[:, cube.good]).mean()
    return replace(cube, interpolates_gaps=bool(loss > BEARABLE_LOSS))


def _thinned(parts: list[Array]) -> Array:
    spectra = np.concatenate(parts)
    return spectra[:: len(spectra) // SEARCH_PIXELS + 1]


def _pixels_with_data(cube: Cube, window: Window) -> Array:
    stored = cube.source.read(window)
    return _thinned([line[_has_data(cube, line)] for line in stored])
