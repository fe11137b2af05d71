"""Which hits of overlapping lines are one thing on the ground."""

from typing import NamedTuple

import numpy as np
import shapely

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import wrapped

SLACK = 1.5  # pixels between two outlines; lines are seldom registered better than this
MOSTLY = 0.5  # A hit with this share of its area inside another line's is a piece of that.
POLE = 89.9  # degrees


class Matches(NamedTuple):
    leaders: Array  # for each hit, the first of those that are the same thing
    beyond: Array  # and the share of its area that lies clear of those before it


def _to_mercator(outlines: Array) -> Array:
    """It is conformal, so distances can be compared with a pixel's size wherever that lies."""
    corners = shapely.get_coordinates(outlines)
    lon = wrapped(corners[:, 0], corners[0, 0] if len(corners) else 0.0)
    y = np.arcsinh(np.tan(np.radians(corners[:, 1].clip(-POLE, POLE))))
    flat = shapely.set_coordinates(outlines.copy(), np.column_stack([np.radians(lon), y]))
    return shapely.make_valid(flat)  # A swath may fold over itself.


def _near_pairs(outlines: Array, slack: Array, scenes: Array, names: Array) -> Array:
    """(pair, 2) of one name and of different scenes, those with the closest centres first."""
    pairs = shapely.STRtree(outlines).query(outlines, "dwithin", slack).T
    one, other = pairs.T
    pairs = pairs[(scenes[one] != scenes[other]) & (names[one] == names[other])]
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    centres = shapely.centroid(outlines[pairs])
    return pairs[np.argsort(shapely.distance(centres[:, 0], centres[:, 1]), kind="stable")]


def match_hits(outlines: Array, pixels: Array, scenes: Array, names: Array) -> Matches:
    """outlines: in WGS 84, the strongest first, with None for one that has no place.

    The matching is greedy: nearest hits are paired first, one from each line, so that a row of
    panels stays a row. Only where one line saw in pieces what another saw whole do several hits of
    a line join.
    """
    outlines = _to_mercator(outlines)
    areas = np.nan_to_num(shapely.area(outlines))
    slack = SLACK * np.sqrt(areas / pixels)
    leaders = np.arange(len(outlines))
    groups: dict[int, list[int]] = {}

    def is_piece(one: int, other: int) -> bool:
        shared = shapely.intersection(outlines[one], outlines[other]).area
        return bool(shared > MOSTLY * min(areas[one], areas[other]))

    for one, other in _near_pairs(outlines, slack, scenes, names).tolist():
        first, second = sorted(leaders[[one, other]].tolist())
        if first == second:
            continue
        ours = groups.get(first, [first])
        theirs = groups.get(second, [second])
        if set(scenes[ours]).isdisjoint(scenes[theirs]) or is_piece(one, other):
            groups[first] = sorted(ours + theirs)
            groups.pop(second, None)
            leaders[theirs] = first

    beyond = np.ones(len(outlines))
    for first, *others in groups.values():
        seen = outlines[first]
        for index in others:
            own = outlines[index]
            if seen.buffer(2 * max(slack[index], slack[first])).covers(own):
                beyond[index] = 0
            else:
                beyond[index] = own.difference(seen).area / areas[index]
                seen = seen.union(own)
    return Matches(leaders, beyond)
