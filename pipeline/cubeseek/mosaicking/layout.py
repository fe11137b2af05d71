"""Which squares of the lattice a mosaic has, and how its store is cut up."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from cubeseek.common.errors import InputError
from cubeseek.common.geo.placing import Footprint
from cubeseek.common.limits import SIDE
from cubeseek.common.windows import Window
from cubeseek.mosaicking.content import OF_THE_LINES, Content
from cubeseek.mosaicking.coverage import Coverage, bounding
from cubeseek.mosaicking.lattice import Lattice
from cubeseek.mosaicking.lines import Line
from cubeseek.mosaicking.overlaps import HALO
from cubeseek.readers.area import Area, CroppedLayer, OutsideArea
from cubeseek.readers.source import Layer
from cubeseek.store.mosaic_store import FINE_LEVELS, Pyramid
from cubeseek.store.shards import ACROSS, Index, square_at

# A chunk's side, by the most pixels that a line has. The grid's corner is that of a shard, so
# small lines in large shards would lie in a wide, empty margin.
CHUNKS = ((2**21, 512), (2**17, 256), (0, 64))
SMALLEST_CHUNK = 16
BLOCK_BYTES = 2**28  # of all the maps of one shard, before compression
TOP_SIDE = 256  # The coarsest level is about this large.


def chunk_side(lines: Sequence[Line], scales: Sequence[float], maps: int) -> int:
    """scales: the size of each line's pixels, in cells."""
    cells = max(
        line.place.shape[0] * line.place.shape[1] * scale**2 for line, scale in zip(lines, scales)
    )
    side = next(side for least, side in CHUNKS if cells >= least)
    while 4 * maps * (ACROSS * side) ** 2 > BLOCK_BYTES and side > SMALLEST_CHUNK:
        side //= 2
    return side


def flown_extent(coverages: Sequence[Coverage]) -> Window:
    windows = [bounding(each.tiles[:, 1]) for each in coverages if len(each.tiles)]
    if not windows:
        raise InputError("None of the lines has any data.")
    return bounding(windows)


def area_over(area: Area, lattice: Lattice, flown: Window) -> tuple[Layer, Window]:
    """As a layer over the lattice's cells, and the part of `flown` that holds it."""
    layer, window = area.laid_over(Footprint(flown.shape, lattice.grid(flown)), "the survey")
    return CroppedLayer(layer, -flown.top, -flown.left), window.moved(flown.top, flown.left)


def touched_squares(
    coverages: Sequence[Coverage], extent: Window, side: int, area: Layer | None
) -> dict[Index, list[int]]:
    """The lines that may bear on each square, by its place in the lattice."""
    squares: dict[Index, list[int]] = {}
    for number, coverage in enumerate(coverages, 1):
        starts = np.maximum(coverage.tiles[:, 1, ::2] - HALO, extent[::2])
        stops = np.minimum(coverage.tiles[:, 1, 1::2] + HALO, extent[1::2])
        spans = np.hstack([starts // side, (stops - 1) // side + 1])[(starts < stops).all(axis=1)]
        places = {
            place
            for top, left, bottom, right in spans.tolist()
            for place in product(range(top, bottom), range(left, right))
        }
        for place in places:
            squares.setdefault(place, []).append(number)
    if area is not None:
        squares = {at: own for at, own in squares.items() if area.read(square_at(at, side)).any()}
    if not squares:
        raise OutsideArea("None of the lines touches the area. Check its place and its system.")
    return squares


def lay_out(
    location: str, lattice: Lattice, extent: Window, side: int, content: Content
) -> Pyramid:
    if max(extent.shape) > SIDE:
        raise InputError(
            f"The lines lie {lattice.size_text(max(extent.shape) * lattice.size)} apart, which is "
            f"over {SIDE:,} pixels. Check their places, or give a coarser --resolution."
        )
    top = FINE_LEVELS - 1
    while max(extent.shape) >> top > TOP_SIDE:
        top += 1
    # Every level covers the same ground, as GDAL's overviews must.
    ends = extent.snapped(2**top)
    corner = extent.snapped(max(2**top, ACROSS * side))
    whole = Window(corner.top, ends.bottom, corner.left, ends.right)
    variables = content.variables((CHUNKS[0][1] // side) ** 2) | OF_THE_LINES
    return Pyramid(
        location, lattice.grid(whole), whole.shape, top + 1, side, variables, content.labels
    )
