"""Maps of classes as Cloud-Optimized GeoTIFFs, whose tiles and overviews the workers make.

GDAL's own overviews would lose a small hit among the pixels in which nothing was found.
"""

import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rasterio.io import MemoryFile

from cubeseek.analysis.colours import channels_of
from cubeseek.analysis.export.geotiff_writer import new_geotiff
from cubeseek.analysis.export.sparse_cog import PROFILE, TILE, TileKey, encoded, write_sparse_cog
from cubeseek.analysis.layers import MapClass
from cubeseek.analysis.shrinking import commonest_class, halvings_to
from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Grid
from cubeseek.common.windows import Window

MOST_HALVINGS = TILE.bit_length() - 1  # By then a tile is one pixel.
CLEAR = (255, 255, 255, 0)


def colour_table(classes: Sequence[MapClass]) -> dict[int, tuple[int, ...]]:
    colours = {code: (*channels_of(each.colour), 255) for code, each in enumerate(classes, 1)}
    return {0: CLEAR, **colours}


class ClassImage(NamedTuple):
    title: str
    classes: Sequence[MapClass]  # of the codes from 1 up
    read: Callable[[Window], Array]  # gives the codes, with NaN for no data
    shape: tuple[int, int]
    grid: Grid

    @property
    def _dtype(self) -> np.dtype[np.unsignedinteger]:
        return np.dtype("u1" if len(self.classes) < 255 else "<u2")

    @property
    def _no_data(self) -> int:
        return int(np.iinfo(self._dtype).max)

    @property
    def _levels(self) -> range:
        return range(min(halvings_to(self.shape, side=TILE), MOST_HALVINGS) + 1)

    def windows(self) -> list[Window]:
        return list(Window.whole(self.shape).split(TILE, TILE))

    def pieces(self, window: Window) -> list[list[bytes]]:
        """One item: the window's tile, and its square of each overview's, all `encoded`."""
        codes = np.nan_to_num(self.read(window), nan=self._no_data).astype(self._dtype)
        pieces = []
        for level in self._levels:
            codes = commonest_class(codes) if level else codes
            beyond = [(0, (TILE >> level) - side) for side in codes.shape]
            pieces.append(encoded(np.pad(codes, beyond, constant_values=self._no_data)))
        return [pieces]

    def _tiles(self, pieces: Sequence[list[bytes]], level: int) -> Iterator[tuple[TileKey, bytes]]:
        side = TILE >> level
        by_tile = defaultdict(list)
        for window, own in zip(self.windows(), pieces, strict=True):
            (down, top), (across, left) = (divmod(at >> level, TILE) for at in window[::2])
            by_tile[down, across].append((top, left, own[level]))
        for index, squares in by_tile.items():
            if level == 0:
                yield (level, index), squares[0][2]
                continue
            tile = np.full((TILE, TILE), self._no_data, self._dtype)
            for top, left, content in squares:
                square = np.frombuffer(zlib.decompress(content), self._dtype)
                tile[top : top + side, left : left + side] = square.reshape(side, side)
            yield (level, index), encoded(tile)

    def _one_pixel(self) -> bytes:
        """A GeoTIFF that has all of its tags."""
        profile = {"count": 1, "dtype": self._dtype.name, "nodata": self._no_data, **PROFILE}
        names = {f"CLASS_{n}": " + ".join(each.names) for n, each in enumerate(self.classes, 1)}
        with MemoryFile() as memory:
            with new_geotiff(memory.name, (1, 1), self.grid, **profile) as file:
                file.descriptions = [self.title]
                file.update_tags(1, **names)
                file.write_colormap(1, colour_table(self.classes))
            return bytes(memory.read())

    def write(self, path: str, pieces: Sequence[list[bytes]]) -> None:
        """pieces: of each of its `windows`."""
        height, width = self.shape
        shapes = [(math.ceil(height / 2**n), math.ceil(width / 2**n)) for n in self._levels]
        tiles = (tile for level in self._levels for tile in self._tiles(pieces, level))
        write_sparse_cog(path, self._one_pixel(), shapes, tiles)
