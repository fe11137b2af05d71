"""Writing GeoTIFF files a window at a time, in little memory."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil

from cubeseek.analysis.export.raster import BLOCK, Raster
from cubeseek.common.geo.grid import Grid
from cubeseek.common.quiet import ignoring
from cubeseek.common.windows import Window
from cubeseek.engine.progress import with_progress

GDAL_CACHE = 16 * 2**20


@contextmanager
def new_geotiff(path: str, shape: tuple[int, int], grid: Grid, **profile: Any) -> Iterator[Any]:
    """A tiled file, open for writing. `profile` has at least rasterio's `count` and `dtype`."""
    place = {"height": shape[0], "width": shape[1], "crs": grid.crs, "transform": grid.transform}
    with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE):
        with ignoring(rasterio.errors.NotGeoreferencedWarning):
            file = rasterio.open(path, "w", "GTiff", tiled=True, **place, **profile)
        with file:
            yield file


def rasterio_window(window: Window) -> tuple[tuple[int, int], tuple[int, int]]:
    return (window.top, window.bottom), (window.left, window.right)


@contextmanager
def cloud_optimized(
    path: str, shape: tuple[int, int], grid: Grid, profile: dict[str, Any], **options: str
) -> Iterator[Any]:
    """GDAL makes a Cloud-Optimized GeoTIFF only as a copy, so this gives a plain file to fill.

    options: those of GDAL's COG driver.
    """
    plain = f"{path}.plain.tif"
    layout = {"blockxsize": BLOCK, "blockysize": BLOCK, "interleave": "band", "BIGTIFF": "IF_SAFER"}
    with new_geotiff(plain, shape, grid, **layout, **profile) as file:
        yield file
    with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE), ignoring(rasterio.errors.NotGeoreferencedWarning):
        rasterio.shutil.copy(
            plain, path, driver="COG", compress="deflate", BIGTIFF="IF_SAFER", **options
        )
    os.remove(plain)


def write_cog(raster: Raster, path: str) -> None:
    profile = {"count": len(raster.maps), "dtype": "float32", "nodata": np.nan}
    options = {"predictor": "yes", "resampling": "average"}
    with cloud_optimized(path, raster.shape, raster.grid, profile, **options) as file:
        file.descriptions = raster.names
        for window in with_progress("write", raster.windows()):
            for band, scores in enumerate(raster.maps, 1):
                file.write(raster.band(scores, window), band, window=rasterio_window(window))
