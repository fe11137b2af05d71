"""Checks on the shape, type and place of stored values, which all formats share."""

import math
from typing import Any

import numpy as np

from cubeseek.common import limits
from cubeseek.common.geo.placing import Footprint
from cubeseek.common.geo.worlds import same_world, world_of
from cubeseek.common.refusals import refusal


def check_shape(location: str, shape: tuple[int, ...]) -> None:
    rows, columns, bands = shape
    if min(shape) < 1:
        raise refusal(
            location, f"claims {sized(shape)} values, so holds nothing. Check how it was written."
        )
    if bands > limits.BANDS:
        raise refusal(
            location,
            f"has {bands:,} bands, over the limit of {limits.BANDS:,}. "
            "Check that its axes are rows, columns and bands, or bin the bands.",
        )
    if max(rows, columns) > limits.SIDE:
        raise refusal(
            location,
            f"claims {sized(shape[:2])} pixels, over the limit of {limits.SIDE:,} a side. "
            "Check how it was written, or cut it into parts.",
        )


def check_volume(location: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Chunks that were never written take no room, so a small file can claim any size."""
    if math.prod(shape) * dtype.itemsize > limits.CUBE_BYTES:
        raise refusal(
            location,
            f"claims {sized(shape)} values, over the limit of {limits.CUBE_BYTES // 2**40} TB. "
            "Check how it was written, or cut it into parts.",
        )


def check_dtype(location: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise refusal(
            location, f"holds values of type {dtype}, not real numbers. Save it as a plain array."
        )


def check_same_world(location: str, crs: str | None, scene: Footprint) -> None:
    if crs and scene.crs and not same_world(crs, scene.crs):
        raise refusal(
            location,
            f"is placed on {world_of(crs)}, but the scene is of {world_of(scene.crs)}. "
            "Give it the scene's coordinate system in your GIS.",
        )


def stored_nodata(value: float | None, dtype: np.dtype[Any]) -> float | None:
    """A declared no-data value as `dtype` stores it, or None where no stored value can match."""
    if value is None or np.isnan(value):
        return None
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        # Headers print the type's extreme with too few digits to round back to it.
        if abs(abs(value) / largest - 1) < 1e-5:
            return largest if value > 0 else -largest
        return float(dtype.type(value)) if abs(value) < largest else None
    if dtype.kind == "b" or not np.iinfo(dtype).min <= value <= np.iinfo(dtype).max:
        return None
    return float(value) if value == int(value) else None


def sized(shape: tuple[int, ...]) -> str:
    return " x ".join(f"{length:,}" if length < 10**15 else f"{length:.3g}" for length in shape)
