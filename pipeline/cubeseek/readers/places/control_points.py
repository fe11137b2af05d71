"""Scenes that are placed by ground control points, or by rational polynomials (RPCs)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Grid, Swath, wrapped
from cubeseek.common.geo.projections import apply, is_geographic, to_degrees
from cubeseek.common.geo.worlds import lonlat_system
from cubeseek.common.windows import Window
from cubeseek.readers.source import Description, with_notes

_AFFINE_WITHIN_PIXELS = 0.25
_MOST_FOR_A_SPLINE = 500  # its cost for each pixel grows with the number of points


def with_control_points(description: Description, points: Array, crs: str | None) -> Description:
    """`points` is (n, 4): column and row from the outer corner, then x and y in `crs`."""
    points = np.unique(points[np.isfinite(points).all(axis=1)], axis=0)
    count = f"{len(points)} ground control points"
    if len(points) and is_geographic(crs):
        points[:, 2] = wrapped(points[:, 2], points[0, 2])
    transform = _fitted(points)
    if transform is None:
        return with_notes(description, f"The {count} are too few, or in a line, so are unused.")
    miss = np.hypot(*(np.array(apply(~transform, *points[:, 2:].T)) - points[:, :2].T)).max()
    if miss <= _AFFINE_WITHIN_PIXELS:
        placed = replace(description, grid=Grid(transform, crs))
        return with_notes(placed, f"The map grid was fitted to {count}.")
    if crs is None:
        return with_notes(description, f"The {count} have no coordinate system, so are unused.")
    swath = Swath(description.shape[:2], _Warp(points, crs), crs=lonlat_system(crs))
    note = f"The pixels are placed by interpolating between {count}."
    return with_notes(replace(description, swath=swath), note)


def with_rpcs(description: Description, coefficients: dict[str, Any]) -> Description:
    swath = Swath(description.shape[:2], _RationalPolynomials(coefficients))
    note = (
        "The pixels are placed by the file's RPCs at their mean height, with no terrain model. "
        "In hills, orthorectify the scene first."
    )
    return with_notes(replace(description, swath=swath), note)


def _fitted(points: Array) -> Affine | None:
    design = np.column_stack([points[:, :2], np.ones(len(points))])
    if len(points) < 3 or np.abs(points).max() > 1e12 or np.linalg.matrix_rank(design) < 3:
        return None
    transform = Affine(*np.linalg.lstsq(design, points[:, 2:])[0].T.ravel().tolist())
    return None if transform.is_degenerate else transform


@dataclass(frozen=True, eq=False)
class _Warp:
    points: Array
    crs: str

    def __call__(self, window: Window) -> tuple[Array, Array]:
        from rasterio.control import GroundControlPoint
        from rasterio.transform import GCPTransformer

        controls = [GroundControlPoint(row, column, x, y) for column, row, x, y in self.points]
        with GCPTransformer(controls, tps=len(controls) <= _MOST_FOR_A_SPLINE) as transformer:
            return to_degrees(*_centres(transformer, window), self.crs)


@dataclass(frozen=True, eq=False)
class _RationalPolynomials:
    coefficients: dict[str, Any]

    def __call__(self, window: Window) -> tuple[Array, Array]:
        from rasterio.rpc import RPC
        from rasterio.transform import RPCTransformer

        rpcs = RPC(**self.coefficients)
        with RPCTransformer(rpcs, RPC_HEIGHT=rpcs.height_off) as transformer:
            return _centres(transformer, window)


def _centres(transformer: Any, window: Window) -> tuple[Array, Array]:
    rows, columns = np.mgrid[window.slices]
    x, y = transformer.xy(rows.ravel(), columns.ravel())
    return np.reshape(x, window.shape), np.reshape(y, window.shape)
