"""A bottom-k sample, which no tiling can change: the pixels whose positions hash lowest."""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.engine.tile import Tile

SAMPLE_SIZE = 16_384


class Sample(NamedTuple):
    """Pixels in the order of their hashes, so any prefix is a random sample too."""

    pixels: Array  # (pixel, band) float32
    rows: Array
    columns: Array
    hashes: Array


def position_hash(seed: int, rows: Array, columns: Array) -> Array:
    """Steele, Lea and Flood's SplitMix64 mix. It is one to one, so no two pixels tie."""
    value = (rows.astype(np.uint64) << np.uint64(32)) | columns.astype(np.uint64)
    value += np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        value = (value ^ (value >> np.uint64(shift))) * np.uint64(factor)
    return value ^ (value >> np.uint64(31))


def draw(tile: Tile, *, seed: int, size: int, share: float) -> Sample:
    """A tile's candidates. Only the lowest `share` of hashes is kept, to spare the copying."""
    rows, columns = np.nonzero(tile.valid)
    hashes = position_hash(seed, rows + tile.window.top, columns + tile.window.left)
    kept = np.flatnonzero(hashes <= np.uint64(min(int(share * 2**64), 2**64 - 1)))
    kept = kept[np.argsort(hashes[kept])[:size]]
    rows, columns = rows[kept], columns[kept]
    pixels = tile.pixels[rows, columns]
    return Sample(pixels, rows + tile.window.top, columns + tile.window.left, hashes[kept])


def merge_samples(parts: list[Sample], size: int) -> Sample:
    kept = np.argsort(np.concatenate([part.hashes for part in parts]))[:size]
    # Copied part by part, since concatenating them would hold three samples more.
    pixels = np.empty((len(kept), parts[0].pixels.shape[1]), parts[0].pixels.dtype)
    places = np.full(sum(len(part.hashes) for part in parts), -1)
    places[kept] = np.arange(len(kept))
    ends = np.cumsum([len(part.hashes) for part in parts])
    for part, own in zip(parts, np.split(places, ends)):
        pixels[own[own >= 0]] = part.pixels[own >= 0]
    others = zip(*(part[1:] for part in parts))
    return Sample(pixels, *(np.concatenate(field)[kept] for field in others))
