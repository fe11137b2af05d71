"""The background and target cubes of the methods that split a scene."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cubeseek.common.errors import InputError
from cubeseek.common.windows import Window
from cubeseek.detectors.base import Detector, Separating
from cubeseek.engine.cube import Cube
from cubeseek.engine.graph import nothing
from cubeseek.store.arrays import StoredArray, write_group
from cubeseek.store.georeference import grid_coordinates
from cubeseek.store.layout import variable_attributes, write_coordinates
from cubeseek.workflow.detect.run import Run
from cubeseek.workflow.detect.scorer import Scorer

CHUNK = 64
PARTS = ("background", "foreground")


def require_separating(detectors: Sequence[Detector]) -> None:
    if not any(isinstance(detector, Separating) for detector in detectors):
        raise InputError("--separate needs a method that splits the scene: rpca, dmbdl or slrmd.")


def _write_tile(scorer: Scorer, folder: str, cube: Cube, place: Window) -> None:
    assert isinstance(scorer.detector, Separating)
    tile = cube.tile(place)
    for group, model in zip(scorer.groups, scorer.models):
        own = tile.narrowed(0, group.bands)
        bands = np.flatnonzero(cube.good)[group.bands]
        for index, target in enumerate(group.members):
            for name, part in zip(PARTS, scorer.detector.separate(own, group.atoms, model, index)):
                values = np.full((*place.shape, len(cube.good)), np.nan, np.float32)
                values[..., bands] = part
                values[~tile.valid] = np.nan
                StoredArray(f"{folder}/{name}").write((target, *place.slices), values)


def write_separated(run: Run, store: str, zarr_format: int) -> None:
    """`separated/METHOD` gets `background` and `foreground`, each (target, y, x, band)."""
    cube = run.cube
    about = run.cube.description
    coordinates = grid_coordinates(about.grid, cube.shape)
    coordinates["target"] = (("target",), np.array([target.name for target in run.targets]), {})
    if about.wavelength is not None:
        coordinates["wavelength"] = (("band",), about.wavelength, {"units": "nm"})
    attributes = variable_attributes(about.grid, cube.shape, coordinates, zarr_format)
    for scorer in [each for each in run.scorers if isinstance(each.detector, Separating)]:
        folder = f"{store}/separated/{scorer.detector.label}"
        for name in PARTS:
            StoredArray(f"{folder}/{name}").create(
                (len(run.targets), *about.shape),
                np.float32,
                (1, CHUNK, CHUNK, len(cube.good)),
                dims=("target", "y", "x", "band"),
                attributes=attributes,
                fill_value=np.nan,
                zarr_format=zarr_format,
            )
        work = partial(_write_tile, scorer, folder)
        windows = list(Window.whole(cube.shape).split(CHUNK, CHUNK))
        cube.reduce("separate", work, nothing, windows, flat=True)
        write_coordinates(folder, coordinates, zarr_format)
        write_group(folder, {}, zarr_format)
    write_group(f"{store}/separated", {}, zarr_format)
