"""The pass that names a scene's pixels. Its blocks are kept, so that a resumed run skips them."""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.graph import nothing
from cubeseek.engine.tile import Tile
from cubeseek.naming.judge import Verdicts
from cubeseek.naming.namer import HALO, Namer
from cubeseek.store.arrays import StoredArray
from cubeseek.store.materials_store import BLOCK, MaterialMaps
from cubeseek.workflow.detect.fill_and_picture import picture_bands
from cubeseek.workflow.tiles import TileWriter

_EVERY = slice(None)


@dataclass(frozen=True)
class NamedPixels:
    """Every pixel's verdict, in scratch. Confidence is NaN where the pixel is invalid."""

    planes: StoredArray

    def read(self, window: Window) -> Verdicts:
        return Verdicts._make(self.planes.read((_EVERY, *window.slices)))


@dataclass(frozen=True, eq=False)
class _Naming:
    namer: Namer
    bands: Array  # indices among the good bands
    colours: Array
    arrays: tuple[StoredArray, StoredArray]  # the verdicts and the picture

    def recall(self, place: Window) -> None:
        for array in self.arrays:
            array.read((_EVERY, *place.slices))

    def __call__(self, cube: Cube, place: Window) -> None:
        tile = cube.tile(place, HALO)
        verdicts = np.empty((len(Verdicts._fields), *place.shape), np.float32)
        for block in place.split(BLOCK, BLOCK):
            own = Tile(tile.pixels, tile.valid, tile.window, block).narrowed(HALO, self.bands)
            verdicts[(_EVERY, *block.within(place).slices)] = self.namer(own)
        invalid = ~tile.valid[tile.core.slices]
        Verdicts._make(verdicts).confidence[invalid] = np.nan
        picture = np.moveaxis(tile.pixels[tile.core.slices][..., self.colours], 2, 0)
        picture[:, invalid] = np.nan
        for array, values in zip(self.arrays, (verdicts, picture)):
            array.write((_EVERY, *place.slices), values)


def name_pixels(
    cube: Cube,
    bands: Array,
    namer: Namer,
    maps: MaterialMaps,
    scratch: str,
    *,
    tile: int,
    resumed: bool,
) -> NamedPixels:
    """It writes the picture of `maps` too. bands: (band,) bool, those that `namer` takes."""
    planes = StoredArray(f"{scratch}/verdicts")
    count = len(Verdicts._fields)
    planes.create((count, *cube.shape), np.float32, (count, BLOCK, BLOCK))
    among_good = np.flatnonzero(bands[cube.good])
    naming = _Naming(namer, among_good, picture_bands(cube), (planes, maps.picture))
    places = list(Window.whole(cube.shape).split(tile, tile))
    TileWriter(*cube.as_task(naming, HALO), naming.recall, nothing).run(
        "name", places, tile, resumed
    )
    return NamedPixels(planes)
