"""The coarser levels of a mosaic. Each pixel is the strongest of four, so a lone hit stays."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.engine.graph import map_joined
from cubeseek.mosaicking.content import OF_THE_LINES, Maps
from cubeseek.store.mosaic_store import FINE_LEVELS, Pyramid, Sizes, index_text, text_index
from cubeseek.store.shards import ACROSS, Encoded, Index, grouped, square_at, square_in

Leaders = Mapping[str, Sequence[str]]


@lru_cache(FINE_LEVELS)
def _corners(rows: int, width: int) -> Array:
    """The flat index of each two by two."""
    return np.asarray(2 * width * np.arange(rows)[:, None] + np.arange(0, width, 2))


def _strongest(values: Array) -> Array:
    """For each two by two, the flat index of its highest value. NaN is the lowest."""
    width = values.shape[-1]
    pairs = values.reshape(-1, 2, width // 2, 2)
    left, right = (np.fmax(pairs[..., side].copy(), -np.inf) for side in (0, 1))
    is_right = right > left
    highest = np.maximum(left, right)
    is_lower = highest[:, 1] > highest[:, 0]
    steps = is_lower * np.uint16(width)
    steps += (is_right[:, 1] & is_lower) | (is_right[:, 0] & ~is_lower)
    chosen = _corners(len(pairs), width) + steps
    return np.asarray(chosen.reshape(*values.shape[:-2], -1, width // 2))


def halved(maps: Maps, leaders: Leaders) -> Maps:
    coarser: Maps = {}  # No index needs clipping, but that is quicker than checking it.
    for number, (leader, rest) in enumerate(leaders.items()):
        chosen = _strongest(maps[leader])
        coarser |= {name: maps[name].take(chosen, mode="clip") for name in (leader, *rest)}
        if number == 0:
            chosen = _strongest(np.fmax.reduce(maps[leader])) if chosen.ndim > 2 else chosen
            coarser |= {name: maps[name].take(chosen, mode="clip") for name in OF_THE_LINES}
    return coarser


def _write_shard(
    pyramid: Pyramid, leaders: Leaders, level: int, job: tuple[Index, list[Index]]
) -> list[tuple[str, dict[str, int]]]:
    """job: the shard, and those of the level below that lie under it."""
    index, below = job
    names = pyramid.names(level)
    finer = {name: pyramid.array(level - 1, name) for name in names}
    side, half = pyramid.side(level), pyramid.side(level - 1) // 2
    squares: dict[str, dict[Index, Encoded]] = {name: {} for name in names}
    across = max(side // (ACROSS * half), 1)  # of those shards, under one chunk
    for _, shards in grouped(below, across):
        chunks: dict[Index, Maps] = {}
        for shard in shards:
            stored = {name: array.read_shard(shard) for name, array in finer.items()}
            for at in stored["line"]:
                maps = {name: finer[name].decode(stored[name][at]) for name in names}
                square = square_in(shard, at, half)
                own = square.top // side, square.left // side
                place = square.within(square_at(own, side))
                chunk = chunks.setdefault((own[0] % ACROSS, own[1] % ACROSS), {})
                for name, values in halved(maps, leaders).items():
                    if name not in chunk:
                        chunk[name] = finer[name].variable.blank((side, side))
                    chunk[name][(..., *place.slices)] = values
        for at, maps in chunks.items():
            for name, values in maps.items():
                squares[name][at] = pyramid.array(level, name).encode(values)
    sizes = {name: pyramid.array(level, name).write_shard(index, squares[name]) for name in names}
    return [(index_text(index), sizes)]


def write_coarse_levels(pyramid: Pyramid, leaders: Leaders, shards: Sizes) -> list[Sizes]:
    """Those above the fine levels. They hold a fiftieth of the pixels, and are always made anew.

    shards: those of the last fine level.
    """
    levels = []
    for level in range(FINE_LEVELS, pyramid.levels):
        across = 2 * pyramid.side(level) // pyramid.side(level - 1)
        jobs = grouped(map(text_index, shards), across)
        write = partial(_write_shard, pyramid, leaders, level)
        shards = dict(map_joined(f"level {level}", write, jobs))
        levels.append(shards)
    return levels
