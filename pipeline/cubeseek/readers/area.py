"""The part of a scene that `--area` asks for, and a source that reads no more than that."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid
from cubeseek.common.geo.placing import WGS84, Footprint, apply
from cubeseek.common.geo.projections import is_geographic
from cubeseek.common.locations import absolute, exists, redact
from cubeseek.common.refusals import refusal
from cubeseek.common.windows import Window
from cubeseek.readers.masks.features import Feature, Features
from cubeseek.readers.source import Description, Layer, Source

Bounds = tuple[float, float, float, float]  # west, south, east, north


class OutsideArea(InputError):
    """A campaign passes over such a line."""


def _bounds(option: str, given: Any, in_degrees: bool) -> Bounds:
    try:
        text = isinstance(given, str) and given.replace("−", "-").strip(" ()[]")
        west, south, east, north = map(float, re.split(r"[,;\s]+", text) if text else given)
    except (TypeError, ValueError) as error:
        forms = "W,S,E,N in degrees" if in_degrees else "a file of polygons that exists, or W,S,E,N"
        raise InputError(f"{option} is {given}. Give {forms}.") from error
    if not (np.isfinite([west, south, east, north]).all() and south < north and west != east):
        raise InputError(
            f"{option} is {given}. Give the west, south, east and north, in that order."
        )
    if in_degrees and (max(-south, north) > 90 or max(abs(west), abs(east)) > 360):
        raise InputError(f"{option} is {given}. Give longitude first, or --area for map units.")
    return west, south, east, north


def _polygons_in(file: str) -> Features:
    from cubeseek.readers.masks.layers import read_features

    features = read_features(file)
    named = {name: each.polygons for name, each in features.by_name.items()} if features else {}
    if features is None or not any(named.values()):
        remedy = "Give a GeoJSON, shapefile, GeoPackage or KML file that has some"
        raise refusal(file, f"holds no polygons for --area. {remedy}.")
    return replace(features, by_name={name: Feature([], own) for name, own in named.items()})


@dataclass(frozen=True, eq=False)
class Area:
    polygons: Features | None = None
    bounds: Bounds | None = None
    in_degrees: bool = False  # Otherwise the bounds are in the system of whatever they are laid on.

    @classmethod
    def of(cls, area: Any, lonlat: Any) -> "Area | None":
        """From the two options, of which at most one is given."""
        if area is not None and lonlat is not None:
            raise InputError("Give either --area or --area-lonlat, not both.")
        if lonlat is not None:
            return cls(bounds=_bounds("--area-lonlat", lonlat, True), in_degrees=True)
        if isinstance(area, str | os.PathLike) and exists(absolute(area)):
            return cls(_polygons_in(absolute(area)))
        return None if area is None else cls(bounds=_bounds("--area", area, False))

    def record(self) -> dict[str, str]:
        """As an option, by its keyword."""
        if self.polygons:
            return {"area": redact(self.polygons.location)}
        text = ",".join(f"{edge:.15g}" for edge in self.bounds or ())
        return {"area_lonlat" if self.in_degrees else "area": text}

    @property
    def files(self) -> tuple[str, ...]:
        return self.polygons.files if self.polygons else ()

    def _features(self, scene: Footprint) -> Features:
        if self.polygons:
            return self.polygons
        assert self.bounds is not None
        west, south, east, north = self.bounds
        if east < west:
            if not (self.in_degrees or is_geographic(scene.crs)):
                raise InputError("--area has its west beyond its east. Give W,S,E,N.")
            east += 360  # It crosses 180°.
        ring = np.array([[west, south], [east, south], [east, north], [west, north]])
        return Features("--area", {"": Feature([], [[ring]])}, WGS84 if self.in_degrees else None)

    def laid_over(self, scene: Footprint, name: str) -> tuple[Layer, Window]:
        """The pixels whose centres are in it, and the smallest window that holds them."""
        from cubeseek.readers.masks.vector_layers import VectorLayer, vector_layer

        features = self._features(scene)
        if not features.in_pixels and not (scene.located and (scene.crs or not features.crs)):
            lacking = "coordinate system" if scene.located else "georeferencing"
            raise InputError(f"{name}: has no {lacking}, so the area can't be placed on it.")
        layer, _ = vector_layer(features, list(features.by_name), scene)
        window = Window.whole(scene.shape)
        window = layer.extent().overlap(window) if isinstance(layer, VectorLayer) else window
        if marked := _marked_window(layer, window):
            return layer, marked
        looks_lonlat = self.bounds and not self.in_degrees and np.abs(self.bounds).max() <= 360
        hint = "For degrees, give --area-lonlat" if looks_lonlat else "Check its place and system"
        raise OutsideArea(f"{name}: lies outside the area. {hint}.")


def _marked_window(layer: Layer, window: Window) -> Window | None:
    """It is sought from the top and from the bottom, then from each side, so most is never read."""
    for axis in (0, 1):
        side = max(2**20 // max(window.shape[1 - axis], 1), 1)
        steps = (side, window.right) if axis == 0 else (window.bottom, side)
        strips = list(window.split(*steps)) if all(window.shape) else []
        ends = []
        for end, ordered in ((0, strips), (-1, strips[::-1])):
            marks = (np.flatnonzero(layer.read(each).any(axis=1 - axis)) for each in ordered)
            found = (each[2 * axis] + at[end] for each, at in zip(ordered, marks) if len(at))
            if (place := next(found, None)) is None:
                return None
            ends.append(int(place) - end)
        window = Window._make([*ends, *window[2:]] if axis == 0 else [*window[:2], *ends])
    return window


@dataclass(eq=False)
class CroppedLayer(Layer):
    """Another layer, counted from its pixel (`top`, `left`)."""

    whole: Layer
    top: int
    left: int

    def __post_init__(self) -> None:
        self.files = self.whole.files

    def read(self, window: Window) -> Array:
        return self.whole.read(window.moved(self.top, self.left))


def cropped_grid(grid: Grid, window: Window) -> Grid:
    if (whole := grid.transform) is None:
        return grid
    x, y = apply(whole, np.array(window.left), np.array(window.top))
    return Grid(Affine(whole.a, whole.b, float(x), whole.d, whole.e, float(y)), grid.crs)


def cropped_description(description: Description, window: Window) -> Description:
    grid = cropped_grid(description.grid, window)
    swath = description.swath and description.swath.cropped(window)
    return replace(description, shape=(*window.shape, description.shape[2]), grid=grid, swath=swath)


class CroppedSource(Source):
    """A window of another source. What lies wholly outside `inside` isn't read."""

    def __init__(
        self, whole: Source, window: Window, inside: Layer | None, parts: Sequence[Window]
    ) -> None:
        """parts: the windows of the whole that hold all of `inside`. No read spans two."""
        self.location = whole.location
        self.files = whole.files
        self.description = cropped_description(whole.description, window)
        self.block = min(whole.block[0], window.shape[0]), min(whole.block[1], window.shape[1])
        self.held_bytes = whole.held_bytes
        self._whole = whole
        self._window = window
        self._inside = inside
        self._parts = parts

    def read(self, window: Window) -> Array:
        is_wanted = self._inside is None or self._inside.read(window).any()
        window = window.moved(self._window.top, self._window.left)
        overlaps = [part.overlap(window) for part in self._parts if is_wanted]
        if window in overlaps:
            return self._whole.read(window)
        dtype = self.description.dtype
        shape = (*window.shape, self.description.shape[2])
        stored = np.full(shape, np.nan if dtype.kind == "f" else 0, dtype)
        for part in overlaps:
            if all(part.shape):
                stored[part.within(window).slices] = self._whole.read(part)
        return stored

    def swath(self) -> Any:
        whole = self._whole.swath()
        return whole and whole.cropped(self._window)
