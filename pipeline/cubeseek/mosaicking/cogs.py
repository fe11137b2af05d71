"""A mosaic's variables as Cloud-Optimized GeoTIFFs, whose overviews are its own pyramid."""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from rasterio.io import MemoryFile

from cubeseek.analysis.export.class_cogs import colour_table
from cubeseek.analysis.export.geotiff_writer import new_geotiff
from cubeseek.analysis.export.sparse_cog import PROFILE, TILE, TileKey, encoded, write_sparse_cog
from cubeseek.analysis.layers import MapClass
from cubeseek.common.arrays import Array
from cubeseek.finding.legend import Legend
from cubeseek.finding.map_image import write_legend
from cubeseek.store.mosaic_store import Mosaic
from cubeseek.store.shards import ACROSS, Index, grouped, square_at, square_in


class Image(NamedTuple):
    variable: str
    bands: Sequence[int]  # among its maps
    labels: Sequence[str]  # of those
    classes: Sequence[MapClass] = ()  # of the codes from 1 up, in the map of materials


def classes_of(mosaic: Mosaic) -> list[MapClass]:
    legend = Legend.of([{"materials": mosaic.mapped}], mosaic.sought)
    return [legend.class_of(name) for name in mosaic.attributes["materials"]]


def legend_file(path: str) -> str:
    return f"{path}.aux.xml"


def _one_pixel(mosaic: Mosaic, image: Image) -> bytes:
    """A GeoTIFF that has all of the image's tags."""
    variable = mosaic.pyramid.variables[image.variable]
    profile: dict[str, Any] = {"count": len(image.bands), "dtype": variable.dtype, **PROFILE}
    with MemoryFile() as memory:
        grid = mosaic.pyramid.grid
        with new_geotiff(memory.name, (1, 1), grid, nodata=variable.fill, **profile) as file:
            file.descriptions = list(image.labels)
            if image.variable == "material":
                codes = enumerate(image.classes, 1)
                file.update_tags(1, **{f"CLASS_{code}": each.names[0] for code, each in codes})
                file.write_colormap(1, colour_table(image.classes))
        return bytes(memory.read())


def _tiles(mosaic: Mosaic, image: Image, level: int) -> Iterator[tuple[TileKey, bytes]]:
    """Those that were flown. A tile holds whole chunks."""
    array = mosaic.pyramid.array(level, image.variable)
    variable = array.variable
    for _, shards in grouped(mosaic.shards(level), max(TILE // (ACROSS * array.side), 1)):
        tiles: dict[Index, Array] = {}
        for shard in shards:
            for at, chunks in array.read_shard(shard).items():
                square = square_in(shard, at, array.side)
                index = square.top // TILE, square.left // TILE
                if index not in tiles:
                    shape = (TILE, TILE, len(image.bands))
                    tiles[index] = np.full(shape, variable.fill, variable.dtype)
                values = array.decode(chunks).reshape(-1, *square.shape)[list(image.bands)]
                place = square.within(square_at(index, TILE))
                tiles[index][place.slices] = np.moveaxis(values, 0, 2)
        yield from (((level, index), encoded(tile)) for index, tile in tiles.items())


def _write_cog(mosaic: Mosaic, image: Image, path: str) -> None:
    levels = range(mosaic.pyramid.levels)
    shapes = list(map(mosaic.pyramid.shape_at, levels))
    tiles = chain.from_iterable(_tiles(mosaic, image, level) for level in levels)
    write_sparse_cog(path, _one_pixel(mosaic, image), shapes, tiles)
    if image.variable == "material":
        write_legend(image.classes, legend_file(path))


def write_cogs(mosaic: Mosaic, images: Mapping[str, Image], folder: str) -> None:
    """images: by file name."""
    for name, image in images.items():
        _write_cog(mosaic, image, os.path.join(folder, name))
