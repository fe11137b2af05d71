"""A source together with the decisions on how to read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.locations import redact
from cubeseek.common.windows import Window
from cubeseek.engine.area_copy import AreaCopy
from cubeseek.engine.array_sources import DaskSource, FetchedSource
from cubeseek.engine.gaps import GAPPED, INTERPOLATED, find_gaps, interpolate_gaps, is_valid
from cubeseek.engine.graph import Feed, map_reduce
from cubeseek.engine.tile import READ_BYTES, Tile
from cubeseek.kernels.decode import (
    FLAT,
    HUGE,
    MASKED,
    NO_DATA,
    REPEATED,
    SENTINEL,
    SENTINELS,
    decode,
)
from cubeseek.readers.source import Description, Layer, Source
from cubeseek.spectra.empirical_line import EmpiricalLine

VALUES_AT_ONCE = 2**15  # that NumPy works on, so that its temporary arrays stay in cache
SWEEP_BYTES = 24 << 20  # The float32 size of a reduction's windows.

CubeWork = Callable[["Cube", Window], Any]


@dataclass(frozen=True, eq=False)
class Crop:
    """Where a cube lies in the scene that an area cut it from."""

    scene: "Cube"
    window: Window
    inside: Layer | None  # which of its pixels are in the area, unless all are
    files: tuple[str, ...]  # of the area
    copy: AreaCopy | None  # from which a small one is read


@dataclass(frozen=True, eq=False)
class Calibration:
    """What made a cube reflectance. It is part of the description's gain and offset already."""

    line: EmpiricalLine
    files: tuple[str, ...]  # of the references


@dataclass(frozen=True, eq=False)
class Cube:
    source: Source
    description: Description  # the source's, with the user's corrections
    good: Array  # (band,) bool
    suspect: Array  # (band,) bool: bad in the few lines inspected, for the survey to confirm
    guess: bool = True  # whether to take the usual undeclared no-data values for such
    padding: Array | None = None  # (band,): the stored spectrum that pads the scene
    mask: Layer | None = None
    read_options: dict[str, Any] = field(default_factory=dict)  # the user's, as JSON
    interpolates_gaps: bool = (
        False  # whether a pixel that lacks a few bands is kept, by interpolation
    )
    ingested_as_is: bool = False  # whether its source is a cube store whose survey still holds
    crop: Crop | None = None
    calibration: Calibration | None = None

    @property
    def files(self) -> tuple[str, ...]:
        parts = (self.source, self.mask, self.crop, self.calibration)
        return tuple(file for part in parts if part for file in part.files)

    @property
    def uncropped(self) -> "Cube":
        """The whole scene, with what has been learned of its bands."""
        if self.crop is None:
            return self
        scene = self.crop.scene
        return replace(
            scene,
            description=replace(scene.description, nodata=self.description.nodata),
            good=self.good,
            padding=self.padding,
            interpolates_gaps=self.interpolates_gaps,
        )

    def record(self) -> dict[str, Any]:
        """What an output's attributes say of it."""
        about = {"source": redact(self.source.location), "read_options": self.read_options}
        if self.description.acquired:
            about["acquired"] = self.description.acquired
        if self.calibration:
            about["empirical_line"] = self.calibration.line.record()
        if crop := self.crop:
            corner = {"top": crop.window.top, "left": crop.window.left}
            about["area"] = {**corner, "scene_shape": list(crop.scene.shape)}
        return about

    @property
    def shape(self) -> tuple[int, int]:
        return self.description.shape[:2]

    @cached_property
    def _scale(self) -> tuple[Array, Array]:
        ones = np.ones(len(self.good))
        return self.description.gain * ones, self.description.offset * ones

    @cached_property
    def _nodata(self) -> float:
        """As the file holds it: a header's −0.005 isn't the same number as float32's."""
        nodata = self.description.nodata
        dtype = self.description.dtype
        if nodata is None or not abs(nodata) < HUGE:
            return np.nan
        return float(dtype.type(nodata) if dtype.kind == "f" else nodata)

    def missing(self, stored: Array) -> Array:
        """Which single values are no-data."""
        with np.errstate(invalid="ignore", over="ignore"):
            found: Array = ~(np.abs(stored.astype(np.float32, copy=False)) < HUGE)
            found |= stored == self._nodata
        for sentinel in SENTINELS if self.guess else ():
            found |= stored == np.float32(sentinel)
        return found

    def decode(
        self, stored: Array, window: Window, out: Array | None = None, count_gaps: bool = False
    ) -> tuple[Array, Array]:
        """The good bands (y, x, band), zero where invalid, and each pixel's status.

        With `count_gaps`, a pixel that lacks only a few bands is told from one with no data.
        """
        bands = np.flatnonzero(self.good)
        pixels = np.empty((*window.shape, len(bands)), np.float32) if out is None else out
        status = np.empty(window.shape, np.uint8)
        gain, offset = self._scale
        padding = np.full(len(bands), np.nan) if self.padding is None else self.padding[bands]
        decode(
            stored,
            bands,
            gain[bands],
            offset[bands],
            nodata=self._nodata,
            guess=self.guess,
            padding=padding,
            pixels=pixels,
            status=status,
        )
        if count_gaps or self.interpolates_gaps:
            self._settle_gaps(stored, padding, pixels, status)
        if self.mask is not None:
            masked = self.mask.read(window) & (is_valid(status) | (status == GAPPED))
            status[masked] = MASKED
            pixels[masked] = 0
        if self.crop and self.crop.inside:
            outside = ~self.crop.inside.read(window)
            status[outside] = MASKED
            pixels[outside] = 0
        return pixels, status

    def _settle_gaps(self, stored: Array, padding: Array, pixels: Array, status: Array) -> None:
        incomplete = (status == NO_DATA) | (status == SENTINEL)
        if not incomplete.any():
            return
        bands = np.flatnonzero(self.good)
        places, values, missing = find_gaps(stored, incomplete, bands, self.missing, padding)
        status[places] = INTERPOLATED if self.interpolates_gaps else GAPPED
        if self.interpolates_gaps:
            gain, offset = self._scale
            wavelength = self.description.wavelength
            spectra = np.where(missing, 0, values) * gain[bands] + offset[bands]
            interpolate_gaps(spectra, missing, bands if wavelength is None else wavelength[bands])
            pixels[places] = spectra

    def tile(self, place: Window, halo: int = 0) -> Tile:
        """Read and decode `place` with its halo."""
        window = place.grown(halo, self.shape)
        pixels = np.empty((*window.shape, int(self.good.sum())), np.float32)
        valid = np.empty(window.shape, bool)
        rows = self.shape[0]
        if self.source.block[0] == 1:
            line = window.shape[1] * len(self.good) * self.description.dtype.itemsize
            rows = max(READ_BYTES // line, 1)
        for part in window.split(rows, self.shape[1]):
            lines = part.within(window).slices[0]
            _, status = self.decode(self.source.read(part), part, pixels[lines])
            valid[lines] = is_valid(status)
        return Tile(pixels, valid, window, place)

    def values(self, window: Window) -> Array:
        """Every band, scaled, with NaN for no data: the cube as its user sees it."""
        stored = self.source.read(window)
        gain, offset = self._scale
        values = np.empty(stored.shape, np.float32)
        at_once = max(VALUES_AT_ONCE // max(stored[:1].size, 1), 1)
        for top in range(0, len(stored), at_once):
            rows = slice(top, top + at_once)
            lines = np.ascontiguousarray(stored[rows])
            with np.errstate(over="ignore", invalid="ignore"):
                values[rows] = lines * gain + offset
            values[rows][self.missing(lines)] = np.nan
        if self.good.any():
            _, status = self.decode(stored, window, count_gaps=self.mask is not None)
            values[np.isin(status, (FLAT, REPEATED, MASKED))] = np.nan
        return values

    def as_task(self, work: CubeWork, halo: int) -> tuple[Callable[..., Any], Feed | None]:
        """`work(cube, place)` as a task, and what the graph must hand it.

        This is the one place where a task gets its values. It reads a file for itself. A dask
        array's chunks come through the graph, and are then read like a file.
        """
        if isinstance(self.source, DaskSource):
            return partial(_on_fetched, self, work, halo), self.source.feed(halo)
        return partial(work, self), None

    def reduce(
        self,
        label: str,
        work: CubeWork,
        combine: Callable[[list[Any]], Any],
        windows: Sequence[Window] | None = None,
        halo: int = 0,
        *,
        flat: bool = False,
        brief: bool = False,
    ) -> Any:
        """One pass, in which `work(cube, place)` may read `place` and its halo.

        `flat` and `brief` are as for a `Pass`. Work on the windows of `sweep` counts as brief.
        """
        task, feed = self.as_task(work, halo)
        places = windows or self.sweep(halo)
        return map_reduce(label, task, places, combine, feed, flat=flat, brief=brief or not windows)

    def sweep_shape(self, halo: int = 0) -> tuple[int, int]:
        """The windows of a reduction: whole blocks of the source, and no larger than need be."""
        height, width = self.shape
        area = max(SWEEP_BYTES // (4 * len(self.good)), 1)
        rows = min(self.source.block[0], height)
        columns = min(self.source.block[1], width)
        if halo and rows == 1:
            side = max(int(area**0.5), 8 * halo)
            return side, side
        columns = min(columns * max(area // (rows * columns), 1), width)
        if rows == 1:
            columns = min(columns, area)
        return rows * max(area // (rows * columns), 1), columns

    def sweep(self, halo: int = 0) -> list[Window]:
        return list(Window.whole(self.shape).split(*self.sweep_shape(halo)))


def _on_fetched(cube: Cube, work: CubeWork, halo: int, place: Window, stored: Array) -> Any:
    source = FetchedSource(cube.source, place.grown(halo, cube.shape), stored)
    return work(replace(cube, source=source), place)
