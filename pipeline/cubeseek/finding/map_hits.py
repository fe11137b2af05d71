"""From every pixel's claims to the hits, their maps and their outlines."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cubeseek.analysis.hits.joining import Joiner, Pieces, label_pixels
from cubeseek.analysis.hits.outlines import Runs, united
from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.graph import concatenated, map_joined, map_reduce
from cubeseek.store.claims import NO_DATA, THOUSANDTHS, Claims
from cubeseek.store.materials_store import MaterialMaps

POSSIBLE = 0.3  # the confidence from which a material is worth a look
DOUBTFUL_HITS = 5  # of each name, kept to show where it might be

_OF_THE_SUREST = ("confidence", "group_confidence", "rival_confidence")
_JOINER = Joiner(
    [("rival", "i4"), ("depth", "f8"), *((name, "f4") for name in _OF_THE_SUREST)],
    dict.fromkeys(("rival", *_OF_THE_SUREST), "confidence"),
)


@dataclass(frozen=True, eq=False)
class NamedHits:
    """Hits are records of a `Joiner`, the surest first. A target is a name's number."""

    listed: Array
    outlines: list[Any]  # of the listed ones, as shapely's, in columns and rows from the corner
    doubtful: Array  # the surest of the rest, a few for each name
    surest: Array  # (1 + name,): its highest confidence anywhere
    legend: list[str]  # the name of each value of the map, from 1 up


class _Seen(NamedTuple):
    pieces: list[Pieces]  # by window
    doubtful: Array
    surest: Array


def _named(names: Array) -> tuple[Array, Array, Array]:
    """The slot, row and column of each claim with a name: name by name, then in row-major order."""
    slots, rows, columns = np.nonzero(names)
    _, height, width = names.shape
    keys = (names[slots, rows, columns].astype(np.int64) * height + rows) * width + columns
    order = np.argsort(keys, kind="stable")
    return slots[order], rows[order], columns[order]


def _pixels(claims: Claims, names: Array, confidence: Array, window: Window) -> Array:
    """A record for each of `_named`."""
    at = _named(names)
    fill = claims.fill[at] / THOUSANDTHS
    # The centre is that of the material, so a faint edge hardly moves it.
    pixels = _JOINER.single_pixels(at[1] + window.top, at[2] + window.left, fill + 1e-6)
    pixels["target"], pixels["confidence"] = names[at], confidence[at]
    pixels["fill"], pixels["score"], pixels["rival"] = fill, claims.score[at] / 10, claims.rival[at]
    pixels["depth"] = claims.depth[at] / THOUSANDTHS
    pixels["group_confidence"] = claims.group_confidence[at] / THOUSANDTHS
    pixels["rival_confidence"] = claims.rival_confidence[at] / THOUSANDTHS
    return pixels


def _in_order(hits: Array) -> Array:
    ties = (hits["target"], hits["peak_column"], hits["peak_row"], -hits["score"], -hits["pixels"])
    return np.lexsort((*ties, -hits["confidence"]))


def _a_few_of_each(hits: Array) -> Array:
    hits = hits[_in_order(hits)]
    by_name = np.argsort(hits["target"], kind="stable")
    names = hits["target"][by_name]
    places = np.arange(len(hits)) - np.searchsorted(names, names)
    return np.asarray(hits[np.sort(by_name[places < DOUBTFUL_HITS])])


def _look(maps: MaterialMaps, count: int, least: float, window: Window) -> _Seen:
    claims = maps.read_claims(window)
    listed = claims.listed(least)
    pieces, _ = _JOINER.pieces(_pixels(claims, *listed, window), window)
    names, confidence = claims.listed(POSSIBLE)
    doubtful, _ = _JOINER.pieces(
        _pixels(claims, names * (listed[0] == 0), confidence, window), window
    )
    surest = np.zeros(count + 1, int)
    for name, sure in (claims[:2], claims[2:4]):
        np.maximum.at(surest, name[sure > 0].astype(np.intp), sure[sure > 0].astype(int))
    return _Seen([pieces], _a_few_of_each(doubtful.hits), surest)


def _gathered(parts: Sequence[_Seen]) -> _Seen:
    pieces, doubtful, surest = zip(*parts)
    return _Seen(
        concatenated(list(pieces)), _a_few_of_each(np.concatenate(doubtful)), np.max(surest, axis=0)
    )


def _map_window(
    maps: MaterialMaps, least: float, values: Array, ranks: Mapping[Window, Array], window: Window
) -> list[tuple[int, Any]]:
    """Write its maps, and return the outlines in it, each with its hit's rank.

    values: each name's in the map. ranks: by window, that of the whole hit of each of its pieces.
    """
    claims = maps.read_claims(window)
    names, confidence = claims.listed(least)
    invalid = claims.group[0] == NO_DATA

    def of_the_surest(planes: Array) -> Array:
        return np.take_along_axis(planes, confidence.argmax(axis=0)[None], axis=0)[0]

    fill = of_the_surest(claims.fill * (names > 0)) / THOUSANDTHS
    maps.write(
        window,
        material=np.where(invalid, NO_DATA, values[of_the_surest(names)]).astype(np.uint16),
        confidence=np.where(invalid, np.nan, confidence.max(axis=0)),
        fill=np.where(invalid, np.nan, fill),
    )
    slots, rows, columns = _named(names)
    rank = ranks[window][label_pixels(rows, columns, names[slots, rows, columns])[1]]
    present = np.unique(rank)
    outlines = Runs.of(rows + window.top, columns + window.left, rank).outlines(present)
    return list(zip(present.tolist(), outlines))


def map_hits(
    maps: MaterialMaps,
    names: Sequence[str],
    least: float,
    zarr_format: int,
    legend_for: Callable[[list[str]], list[str]],
) -> NamedHits:
    """Claims of at least that confidence are listed, mapped and outlined.

    legend_for: from the names that have hits, the surest first, to a legend that holds them.
    """
    windows = maps.sweep()
    look = partial(_look, maps, len(names), least)
    seen = map_reduce("hits", look, windows, _gathered, flat=True, brief=True)
    hits, wholes = _JOINER.join(seen.pieces)
    order = _in_order(hits)
    rank = np.argsort(order)
    legend = legend_for([names[number - 1] for number in dict.fromkeys(hits["target"][order])])
    codes = {name: code for code, name in enumerate(legend, 1)}
    values = np.array([0, *(codes.get(name, 0) for name in names)], np.uint16)
    maps.create_maps(legend, zarr_format)
    ranks = {window: rank[whole] for window, whole in zip(windows, wholes)}
    parts: list[list[Any]] = [[] for _ in order]
    write = partial(_map_window, maps, least, values, ranks)
    for place, outline in map_joined("map", write, windows, brief=True):
        parts[place].append(outline)
    return NamedHits(hits[order], united(parts), seen.doubtful, seen.surest / THOUSANDTHS, legend)
