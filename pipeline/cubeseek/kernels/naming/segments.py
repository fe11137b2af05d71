"""Segments of like pixels, by merging neighbours from the closest pair up.

The order is that of Felzenszwalb and Huttenlocher (IJCV 59(2), 2004). The test is on the two
segments' means, so that a slow change across the ground doesn't chain into one segment.
"""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import kernel, step


@step
def _root(parents: Array, pixel: int) -> int:
    while parents[pixel] != pixel:
        parents[pixel] = parents[parents[pixel]]
        pixel = parents[pixel]
    return pixel


@kernel
def _distances(points: Array, pairs: Array, out: Array) -> None:
    for index in range(len(pairs)):
        first, second = points[pairs[index, 0]], points[pairs[index, 1]]
        total = np.float32(0)
        for axis in range(len(first)):
            total += (first[axis] - second[axis]) ** 2
        out[index] = total


@kernel
def _merge(
    means: Array, noise: Array, sizes: Array, parents: Array, pairs: Array, share: float, size: int
) -> None:
    for index in range(len(pairs)):
        one, other = _root(parents, pairs[index, 0]), _root(parents, pairs[index, 1])
        if one == other or min(sizes[one], sizes[other]) >= size:
            continue
        first, second = means[one], means[other]
        apart = np.float32(0)
        energy = np.float32(0)
        for axis in range(len(first)):
            apart += (first[axis] - second[axis]) ** 2
            energy += first[axis] ** 2 + second[axis] ** 2
        if apart > noise[one] + noise[other] + share**2 * energy / 2:
            continue
        weight = sizes[other] / (sizes[one] + sizes[other])
        for axis in range(len(first)):
            first[axis] += np.float32(weight) * (second[axis] - first[axis])
        noise[one] = (1 - weight) ** 2 * noise[one] + weight**2 * noise[other]
        sizes[one] += sizes[other]
        parents[other] = one
    for pixel in range(len(parents)):
        parents[pixel] = _root(parents, pixel)


def side_pairs(inside: Array) -> Array:
    """(pair, 2): the pixels of a (y, x) mask that share a side, numbered in row-major order."""
    numbers = np.where(inside, np.cumsum(inside).reshape(inside.shape) - 1, -1)
    first = np.concatenate([numbers[:, :-1].ravel(), numbers[:-1].ravel()])
    second = np.concatenate([numbers[:, 1:].ravel(), numbers[1:].ravel()])
    return np.column_stack([first, second])[(first >= 0) & (second >= 0)]


def grow_segments(inside: Array, points: Array, noise: Array, share: float, size: int) -> Array:
    """The segment of each pixel of the mask `inside`, from 0.

    points: (pixel, axis). noise: (pixel,), the squared distance that each one's noise may add.
    Two segments join if their means differ by no more than that and `share` of their length, unless
    both have `size` pixels already.
    """
    means = np.array(points, np.float32, order="C")
    pairs = side_pairs(inside)
    distances = np.empty(len(pairs), np.float32)
    _distances(means, pairs, distances)
    parents = np.arange(len(means))
    in_order = pairs[np.argsort(distances, kind="stable")]
    _merge(means, np.array(noise, float), np.ones(len(means)), parents, in_order, share, size)
    return np.asarray(np.unique(parents, return_inverse=True)[1])
