"""Where a raster that GDAL opens lies: by a transform, control points, RPCs or arrays of places."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid, Swath
from cubeseek.common.geo.projections import WGS84, crs_as_wkt
from cubeseek.common.geo.worlds import named_world
from cubeseek.readers.cubes.gdal.arrays import GdalArray, GdalFile
from cubeseek.readers.cubes.stored import ArraySource, describe_stored
from cubeseek.readers.places.control_points import with_control_points, with_rpcs
from cubeseek.readers.places.swaths import Band, swath_of
from cubeseek.readers.source import Description, with_notes

_ONE_FOR_EACH_PIXEL = {"PIXEL_OFFSET": 0, "LINE_OFFSET": 0, "PIXEL_STEP": 1, "LINE_STEP": 1}


def with_gdal_place(description: Description, dataset: Any, location: str) -> Description:
    description = replace(description, world=description.world or named_world(dataset.tags()))
    if not dataset.transform.is_identity and not dataset.transform.is_degenerate:
        crs = dataset.crs.to_wkt() if dataset.crs else description.grid.crs
        return replace(description, grid=Grid(dataset.transform, crs), swath=None)
    if description.grid.transform is not None or description.swath:
        return description
    controls, crs = dataset.gcps
    if controls:
        points = np.array([[each.col, each.row, each.x, each.y] for each in controls])
        return with_control_points(description, points, crs.to_wkt() if crs else None)
    if dataset.rpcs:
        return with_rpcs(description, dataset.rpcs.to_dict())
    if tags := dataset.tags(ns="GEOLOCATION"):
        if swath := _geolocation(tags, location, description):
            note = "Its geolocation arrays are taken to give the pixels' centres."
            return with_notes(replace(description, swath=swath), note)
        return with_notes(
            description,
            "Its geolocation arrays aren't local files with a place for each pixel, so aren't "
            "used. gdalwarp applies them.",
        )
    return description


def _geolocation(tags: Mapping[str, str], location: str, scene: Description) -> Swath | None:
    try:
        if any(float(tags.get(key, usual)) != usual for key, usual in _ONE_FOR_EACH_PIXEL.items()):
            return None
        x, y = (
            _band(tags[f"{axis}_DATASET"], int(tags[f"{axis}_BAND"]), location) for axis in "XY"
        )
    except (InputError, LookupError, ValueError):
        return None
    if x is None or y is None or not x.shape == y.shape == scene.shape[:2]:
        return None
    if tags.get("SWAP_XY", "").upper() in ("YES", "TRUE", "ON", "1"):
        x, y = y, x
    return swath_of(x, y, crs=crs_as_wkt(tags.get("SRS")) or scene.world or WGS84)


def _band(name: str, number: int, beside: str) -> Band | None:
    folder = os.path.dirname(beside)
    places = (os.path.join(folder, name), os.path.join(folder, os.path.basename(name)))
    path = next(filter(os.path.isfile, places), None)
    if path is None:
        return None
    file = GdalFile(path, None)
    with file.opened() as dataset:
        array = GdalArray.of(file, dataset, (number,))
        description = replace(
            describe_stored(path, file.format, array, (1, 2, 0)),
            nodata=dataset.nodatavals[number - 1],
            gain=dataset.scales[number - 1],
            offset=dataset.offsets[number - 1],
        )
    return Band(ArraySource(path, (path,), description, array, (1, 2, 0)))
