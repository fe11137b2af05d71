"""The pass that names a scene's pixels, block by block."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.graph import Pass, nothing
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.namer import Namer
from cubeseek.store.materials_store import BLOCK, MaterialMaps
from cubeseek.workflow.detect.fill_and_picture import picture_bands
from cubeseek.workflow.tiles import TileWriter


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
        tile = cube.tile(place, CONSTANTS.halo)
        for block in place.split(BLOCK, BLOCK):
            own = replace(tile, place=block).narrowed(CONSTANTS.halo, self.bands)
            claims = self.namer(own.pixels, own.valid, own.core)
            self.maps.claims.write((..., *block.slices), claims)
        picture = np.moveaxis(tile.pixels[tile.core.slices][..., self.colours], 2, 0)
        picture[:, ~tile.valid[tile.core.slices]] = np.nan
        self.maps.picture.write((..., *place.slices), picture)


def name_pixels(
    cube: Cube,
    bands: Array,
    namer: Namer,
    maps: MaterialMaps,
    tile: int,
    resumed: bool,
    beside: Pass,
) -> Any:
    """Write the claims and the picture of `maps`, and return the result of the pass beside that.

    bands: indices among the good ones.
    """
    naming = _Naming(namer, bands, picture_bands(cube), maps)
    places = list(Window.whole(cube.shape).split(tile, tile))
    writer = TileWriter(*cube.as_task(naming, CONSTANTS.halo), naming.recall, nothing)
    return writer.run("name", places, tile, resumed, beside)[1]
