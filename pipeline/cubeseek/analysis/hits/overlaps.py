"""Which hits of overlapping lines are one thing on the ground.

Outlines are compared in parts of few corners, so a large ragged patch costs no more than its size.
"""

from typing import NamedTuple

import numpy as np
import shapely

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import wrapped
from cubeseek.common.touching import linked

SLACK = 1.5  # pixels between two outlines; lines are seldom registered better than this
MOSTLY = 0.5  # A hit with this share of its area inside another line's is a piece of that.
POLE = 89.9  # degrees
MOST_CORNERS = 200  # of a part
MOST_STRIPS = 8  # that a polygon is cut into at once


class Matches(NamedTuple):
    leaders: Array  # for each hit, the first of those that are the same thing
    beyond: Array  # and the share of its area that lies clear of those before it


def _to_mercator(outlines: Array) -> Array:
    """It is conformal, so distances can be compared with a pixel's size wherever that lies."""
    corners = shapely.get_coordinates(outlines)
    lon = wrapped(corners[:, 0], corners[0, 0] if len(corners) else 0.0)
    y = np.arcsinh(np.tan(np.radians(corners[:, 1].clip(-POLE, POLE))))
    return shapely.set_coordinates(outlines.copy(), np.column_stack([np.radians(lon), y]))


def neighbourhoods(covers: Array, pixels: Array, scenes: Array, names: Array) -> Array:
    """A label for each hit. Those with different labels can be matched apart, to the same end.

    covers: in WGS 84, a shape that holds each hit, and `pixels` is that shape's area.
    """
    covers = _to_mercator(covers)
    reach = 2 * SLACK * np.sqrt(shapely.area(covers) / pixels)  # Twice, as pixels vary in size.
    hulls = shapely.convex_hull(covers)
    boxes = shapely.box(*(shapely.bounds(hulls).T + np.outer([-1, -1, 1, 1], reach)))
    pairs = shapely.STRtree(hulls).query(boxes)
    one, other = pairs[:, (np.ptp(scenes[pairs], axis=0) > 0) & np.equal(*names[pairs])]
    near = shapely.dwithin(hulls[one], hulls[other], reach[one])
    return linked(one[near], other[near], len(covers))[1]


def _strips(polygons: Array) -> tuple[Array, Array]:
    """Boxes that cut each across its longer side, and each box's polygon."""
    counts = (shapely.get_num_coordinates(polygons) // MOST_CORNERS + 2).clip(max=MOST_STRIPS)
    owners = np.repeat(np.arange(len(polygons)), counts)
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    low, high = np.hsplit(shapely.bounds(polygons)[owners], 2)
    is_cut = (high - low).argmax(axis=1)[:, None] == [0, 1]
    first, last = ((places + end)[:, None] / counts[owners, None] for end in (0, 1))
    starts = np.where(is_cut, (1 - first) * low + first * high, low)
    stops = np.where(is_cut, (1 - last) * low + last * high, high)
    return shapely.box(*starts.T, *stops.T), owners


def _in_parts(outlines: Array) -> tuple[Array, Array]:
    """Polygons, by cutting those with many corners; and each one's hit."""
    parts, hits = outlines, np.arange(len(outlines))
    done = []
    while len(parts):
        for _ in range(2):  # A collection may hold multipolygons.
            parts, sources = shapely.get_parts(parts, return_index=True)
            hits = hits[sources]
        is_large = shapely.get_num_coordinates(parts) > MOST_CORNERS
        has_area = shapely.area(parts) > 0
        done.append((parts[has_area & ~is_large], hits[has_area & ~is_large]))
        parts, hits = parts[has_area & is_large], hits[has_area & is_large]
        boxes, owners = _strips(parts)
        parts, hits = shapely.intersection(parts[owners], boxes), hits[owners]
    every_part, every_hit = zip((parts, hits), *done)
    return np.concatenate(every_part), np.concatenate(every_hit)


def _leaders(pairs: Array, is_piece: Array, scenes: Array) -> Array:
    """pairs: (pair, 2) of hits, in the order in which they may join."""
    leaders = list(range(len(scenes)))
    seen_in = [{scene} for scene in scenes.tolist()]

    def leader_of(hit: int) -> int:
        while leaders[hit] != hit:
            leaders[hit] = leaders[leaders[hit]]
            hit = leaders[hit]
        return hit

    for pair, may_repeat in zip(pairs.tolist(), is_piece.tolist()):
        first, second = sorted(map(leader_of, pair))
        if first != second and (may_repeat or seen_in[first].isdisjoint(seen_in[second])):
            leaders[second] = first
            seen_in[first] |= seen_in[second]
    return np.array(list(map(leader_of, range(len(scenes)))), np.intp)


def _clear_area(own: Array, earlier: list[Array], margin: float) -> float:
    """Of a hit's parts, clear of the `earlier` near each; 0 if none is beyond their `margin`."""
    near = np.array([shapely.union_all(parts) for parts in earlier])
    clear = shapely.difference(own, near)
    is_left = ~shapely.is_empty(clear)
    for rest, seen in zip(clear[is_left], near[is_left]):
        around = seen.intersection(rest.envelope.buffer(2 * margin))
        if not around.buffer(margin).covers(rest):
            return float(shapely.area(clear).sum())
    return 0.0


def match_hits(outlines: Array, pixels: Array, scenes: Array, names: Array) -> Matches:
    """outlines: in WGS 84, the strongest first, with None for one that has no place.

    The matching is greedy: nearest hits are paired first, one from each line, so that a row of
    panels stays a row. Only where one line saw in pieces what another saw whole do several hits of
    a line join.
    """
    outlines = shapely.make_valid(_to_mercator(outlines))  # A swath may fold over itself.
    areas, centres = np.nan_to_num(shapely.area(outlines)), shapely.centroid(outlines)
    slack = SLACK * np.sqrt(areas / pixels)
    parts, hits = _in_parts(outlines)
    tree = shapely.STRtree(parts)

    touching = tree.query(parts, "dwithin", slack[hits]).T
    one, other = hits[touching].T
    touching = touching[(scenes[one] != scenes[other]) & (names[one] == names[other])]
    touching = np.unique(np.sort(touching), axis=0)
    pairs, pair_of = np.unique(np.sort(hits[touching]), axis=0, return_inverse=True)
    overlaps = shapely.area(shapely.intersection(*parts[touching].T))
    shared = np.bincount(pair_of.ravel(), overlaps, len(pairs))
    order = np.argsort(shapely.distance(*centres[pairs].T), kind="stable")
    leaders = _leaders(pairs[order], (shared > MOSTLY * areas[pairs].min(axis=1))[order], scenes)

    beyond = np.ones(len(outlines))
    by_hit = np.argsort(hits, kind="stable")
    starts = np.searchsorted(hits[by_hit], np.arange(len(outlines) + 1))
    for hit in np.flatnonzero(leaders != np.arange(len(outlines))):
        own = parts[by_hit[starts[hit] : starts[hit + 1]]]
        margin = 2 * max(slack[hit], slack[leaders[hit]])
        earlier = []
        for part in own:
            near = tree.query(part, "dwithin", margin)
            of = hits[near]
            earlier.append(
                parts[near[(leaders[of] == leaders[hit]) & (of < hit) & (beyond[of] > 0)]]
            )
        beyond[hit] = _clear_area(own, earlier, margin) / areas[hit]
    return Matches(leaders, beyond)
