"""Choosing the peaks of a result's maps, and reading the scene's spectra at such pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.array_sources import FetchedSource
from cubeseek.engine.cube import Cube
from cubeseek.store.pixel_spectra import PixelSpectra

PEAKS = 300  # that a result keeps, shared among its maps
FEWEST_PEAKS = 3  # of each map, however many there are
ROWS_A_PEAK = 3  # A small target is about this tall.
GUARD = 2  # The guard window: pixels this near may be the hit itself.
REACH = 6  # of its local background
# Keeping the peaks' spectra must not cost another pass, so it reads this share of a large scene.
MOST_READ = 0.1
SMALL_SCENE = 2**27  # values

PEAK = np.dtype([("map", "i4"), ("score", "f4"), ("row", "i4"), ("column", "i4")])
Extents = Mapping[tuple[int, int], Array]  # by peak, (2, pixel): its hit's pixels within `REACH`


def peaks_per_map(maps: int) -> int:
    return max(PEAKS // maps, FEWEST_PEAKS)


def highest_peaks(count: int, parts: Sequence[Array]) -> Array:
    """The `count` highest of each map, among arrays of PEAK."""
    peaks = np.concatenate([np.zeros(0, PEAK), *parts])
    peaks = peaks[np.lexsort((peaks["column"], peaks["row"], -peaks["score"], peaks["map"]))]
    rank = np.arange(len(peaks)) - np.searchsorted(peaks["map"], peaks["map"])
    return peaks[rank < count]


def _local_maxima(scores: Array, count: int) -> tuple[Array, Array]:
    """Rows and columns. Only the highest pixels are tried, since a result may have many maps."""
    tops = np.sort(np.nan_to_num(np.fmax.reduce(scores, axis=1), nan=-np.inf))[::-1]
    cutoff = tops[ROWS_A_PEAK * count] if ROWS_A_PEAK * count < len(tops) else -np.inf
    rows, columns = np.divmod(np.flatnonzero(scores >= cutoff), scores.shape[1])
    for down, across in product((-1, 0, 1), repeat=2):
        beside = (
            (rows + down).clip(0, scores.shape[0] - 1),
            (columns + across).clip(0, scores.shape[1] - 1),
        )
        highest = ~(scores[beside] > scores[rows, columns])
        rows = rows[highest]
        columns = columns[highest]
    return rows, columns


def peaks_in(methods: Sequence[Array], place: Window) -> Array:
    """The highest local maxima of each method's (target, y, x) scores, as PEAK.

    Whatever the threshold, a hit's strongest pixel is a local maximum.
    """
    maps = [scores for targets in methods for scores in targets]
    count = peaks_per_map(len(maps))
    parts = []
    for index, scores in enumerate(maps):
        rows, columns = _local_maxima(scores, count)
        peaks = np.empty(len(rows), PEAK)
        peaks["map"] = index
        peaks["score"] = scores[rows, columns]
        peaks["row"] = rows + place.top
        peaks["column"] = columns + place.left
        parts.append(peaks)
    return highest_peaks(count, parts)


def _ground(values: Array, row: int, column: int) -> Array:
    """The median of a ring round a pixel."""
    rows, columns = np.indices(values.shape[:2], sparse=True)
    ring = values[np.maximum(abs(rows - row), abs(columns - column)) > GUARD]
    if not len(ring):
        return np.full(values.shape[2], np.nan, np.float32)
    # NaN sorts last. NumPy's own nanmedian is many times slower on arrays of this shape.
    ordered = np.sort(np.ascontiguousarray(ring.T))
    known = np.count_nonzero(~np.isnan(ordered), axis=1)
    return ordered[np.arange(len(ordered)), known // 2]


def _read_group(
    groups: Mapping[Window, Array], extents: Extents, cube: Cube, place: Window
) -> PixelSpectra:
    """Most files can be read only in whole lines or blocks, so read once, and decode a little."""
    window = place.grown(REACH, cube.shape)
    fetched = replace(cube, source=FetchedSource(cube.source, window, cube.source.read(window)))
    own = []
    ground = []
    within = []
    for row, column in groups[place].tolist():
        around = Window(row, row + 1, column, column + 1).grown(REACH, cube.shape)
        values = fetched.values(around)
        at = (row - around.top, column - around.left)
        own.append(values[at].copy())
        ground.append(_ground(values, *at))
        inside = extents.get((row, column), np.array([[row], [column]]))
        within.append(values[inside[0] - around.top, inside[1] - around.left].mean(axis=0))
    means = np.array(within) if extents else None
    return PixelSpectra(groups[place], np.array(own), np.array(ground), means)


def affordable_places(cube: Cube, peaks: Array) -> Array:
    """(n, 2): rows and columns of as many peaks as may be read, from `highest_peaks`.

    Each map's highest comes before any map's second.
    """
    rank = np.arange(len(peaks)) - np.searchsorted(peaks["map"], peaks["map"])
    places = np.column_stack([peaks["row"], peaks["column"]])[np.argsort(rank, kind="stable")]
    height, width, bands = cube.description.shape
    cell = np.array(cube.sweep_shape())
    allowed = max(MOST_READ * height * width, SMALL_SCENE / bands) // cell.prod()
    _, first, cells = np.unique(places // cell, axis=0, return_index=True, return_inverse=True)
    turn = np.argsort(np.argsort(first))
    return np.asarray(places[turn[cells.ravel()] < max(allowed, 1)])


def read_spectra(cube: Cube, places: Array, extents: Extents | None = None) -> PixelSpectra:
    """At (n, 2) rows and columns, of which there is at least one, in no particular order."""
    places = np.unique(places, axis=0).astype(np.int64)
    _, cells = np.unique(places // cube.sweep_shape(), axis=0, return_inverse=True)
    groups = {}
    for index in range(cells.max() + 1):
        own = places[cells.ravel() == index]
        top, left = own.min(axis=0).tolist()
        bottom, right = (own.max(axis=0) + 1).tolist()
        groups[Window(top, bottom, left, right)] = own
    read = partial(_read_group, groups, extents or {})
    windows = list(groups)
    return cube.reduce("spectra", read, PixelSpectra.joined, windows, REACH, flat=True, brief=True)
