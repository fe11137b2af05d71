"""The pass that names a scene's pixels, block by block."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.graph import concatenated, nothing
from cubeseek.engine.sample import Sample
from cubeseek.engine.tile import Tile
from cubeseek.naming.channels import Channels
from cubeseek.naming.namer import Namer
from cubeseek.naming.segmenting import Block
from cubeseek.store.materials_store import BLOCK, MaterialMaps
from cubeseek.workflow.detect.fill_and_picture import picture_bands
from cubeseek.workflow.tiles import TileWriter

SURVEYED_BLOCKS = 5  # in which the line's noise and stripes are measured


def _read_block(channels: Channels, bands: Array, cube: Cube, place: Window) -> list[Block]:
    tile = cube.tile(place).narrowed(0, bands)
    return [(channels.convert(tile.pixels), tile.valid)]


def some_blocks(cube: Cube, sample: Sample, channels: Channels, bands: Array) -> list[Block]:
    """Those of the sample's first pixels, so they are spread at random over the valid ground."""
    corners = dict.fromkeys(
        zip((sample.rows // BLOCK).tolist(), (sample.columns // BLOCK).tolist())
    )
    places = [
        Window(BLOCK * row, BLOCK * (row + 1), BLOCK * column, BLOCK * (column + 1)).grown(
            0, cube.shape
        )
        for row, column in list(corners)[:SURVEYED_BLOCKS]
    ]
    return list(cube.reduce("flaws", partial(_read_block, channels, bands), concatenated, places))


@dataclass(frozen=True, eq=False)
class _Naming:
    namer: Namer
    bands: Array  # indices among the good bands
    colours: Array
    maps: MaterialMaps

    def recall(self, place: Window) -> None:
        for array in (self.maps.claims, self.maps.picture):
            array.read((..., *place.slices))

    def __call__(self, cube: Cube, place: Window) -> None:
        tile = cube.tile(place)
        for block in place.split(BLOCK, BLOCK):
            at = block.within(place).slices
            own = Tile(tile.pixels[at], tile.valid[at], block, block).narrowed(0, self.bands)
            claims = self.namer(own.pixels, own.valid)
            self.maps.claims.write((..., *block.slices), claims)
        picture = np.moveaxis(tile.pixels[..., self.colours], 2, 0)
        picture[:, ~tile.valid] = np.nan
        self.maps.picture.write((..., *place.slices), picture)


def name_pixels(
    cube: Cube, bands: Array, namer: Namer, maps: MaterialMaps, tile: int, resumed: bool
) -> None:
    """Write the claims and the picture of `maps`. bands: indices among the good ones."""
    naming = _Naming(namer, bands, picture_bands(cube), maps)
    places = list(Window.whole(cube.shape).split(tile, tile))
    TileWriter(*cube.as_task(naming, 0), naming.recall, nothing).run("name", places, tile, resumed)
