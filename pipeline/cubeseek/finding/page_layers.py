"""The layers of one scene or of several, at the size that a page has room for."""

import math
from collections.abc import Sequence

import numpy as np

from cubeseek.analysis.report.layer_data import CELLS, CombinationMap, Layered
from cubeseek.analysis.shrinking import halvings_to
from cubeseek.finding.combinations import Combinations, overviews
from cubeseek.finding.legend import Legend

AREAS = 0.03  # With less of the scene mapped, the marks of the hits show it better than a layer.


def page_layers(scenes: Sequence[Combinations], legend: Legend) -> Layered:
    share = CELLS / sum(math.prod(scene.maps.shape) for scene in scenes)
    shapes = [scene.maps.shape for scene in scenes]
    counts = [halvings_to(shape, cells=share * math.prod(shape)) for shape in shapes]
    pixels, shrunk = overviews(scenes, counts)
    maps = []
    for scene, keys, halvings in zip(scenes, shrunk, counts):
        present = np.unique(keys)
        cells = np.searchsorted(present, keys).astype(np.uint32)
        maps.append(CombinationMap(cells, list(map(scene.names_in, present.tolist())), 2**halvings))
    layers = legend.layers(pixels)
    fullest = max(layers, key=lambda layer: layer.pixels, default=None)
    first = fullest.title if fullest and fullest.pixels >= AREAS * pixels.total() else None
    if set().union(*legend.members.values()) & set().union(*pixels):
        layers.append(legend.by_group(pixels))
    return Layered(layers, first, pixels, maps)
