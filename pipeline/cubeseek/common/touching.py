"""Connected components of scattered pixels."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cubeseek.common.arrays import Array


def linked(first: Array, second: Array, nodes: int) -> tuple[int, Array]:
    """How many connected components a graph has, given each edge's ends, and each node's label."""
    if nodes == 0:
        return 0, np.zeros(0, np.int64)
    links = coo_array((np.ones(len(first), bool), (first, second)), (nodes, nodes))
    count, groups = connected_components(links, directed=False)
    return count, groups


def components(rows: Array, columns: Array) -> tuple[int, Array]:
    """How many 8-connected components the pixels make, and the label of each."""
    stride = int(columns.max(initial=0)) + 2
    keys = rows.astype(np.int64) * stride + columns
    order = np.argsort(keys)
    keys, pairs = keys[order], []
    for step in (1, stride - 1, stride, stride + 1):
        other = np.searchsorted(keys, keys + step).clip(max=len(keys) - 1)
        touching = np.flatnonzero(keys[other] == keys + step)
        pairs.append((order[touching], order[other[touching]]))
    first, second = map(np.concatenate, zip(*pairs))
    return linked(first, second, len(keys))
