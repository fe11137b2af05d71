"""Laying a figure's panels out on a sheet, and writing it."""

import math
import os
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, ScaledTranslation

from cubeseek.analysis.export.raster import BLOCK, Raster, raster_of
from cubeseek.analysis.figure.fonts import families_for
from cubeseek.analysis.figure.frame import Frame
from cubeseek.analysis.figure.panels import Panel, Read, texts_of
from cubeseek.analysis.score_maps import ScoreMap
from cubeseek.analysis.shrinking import Shrinker
from cubeseek.common.arrays import Array
from cubeseek.common.geo.placing import apply
from cubeseek.common.quiet import ignoring
from cubeseek.common.version import __version__
from cubeseek.common.windows import Window
from cubeseek.engine.progress import tell, with_progress
from cubeseek.readers.area import cropped_grid
from cubeseek.store.mosaic_result import MosaicResult
from cubeseek.store.result_store import Result

DPI = 300
DOTS_A_CELL = 1.5  # With fewer, a rotated map would lose some cells.
MOST_PANELS = len(ascii_lowercase)
# In inches. The largest map leaves room for its key in the 7.3 of a journal's page.
LARGEST_MAP = (4.4, 6.5)
AMONG_MANY = (3.0, 3.6)
MANY = 3  # panels
LEFT, ABOVE, UNDER = 0.55, 0.35, 0.95  # around a map
HEADING = 0.2
LETTER = 0.056  # the width of one in the caption
# Users' names are text, and never TeX. In a PDF they can be searched and edited.
STYLE = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
}


@dataclass(frozen=True, eq=False)
class _AnyMap(ScoreMap):
    """Stands in for a score map, so that an export's resampling serves for it."""

    reader: Read
    shown: Window  # of the pixels that `reader` reads

    def read(self, window: Window) -> Array:
        return self.reader(window.moved(self.shown.top, self.shown.left))


@dataclass(eq=False)
class _Canvas:
    axes: Axes
    beside: Any
    height: float
    cell: float
    raster: Raster
    shown: Window
    frame: Frame
    halvings: int

    def shrunk(self, read: Read, halve: Callable[[Array], Array]) -> Array:
        shrinker = Shrinker(halve, self.halvings, BLOCK)
        source = _AnyMap(self.raster.maps[0].result, "", 0, read, self.shown)
        windows = with_progress("draw", self.raster.windows())
        return shrinker.joined((at, shrinker.part(self.raster.band(source, at))) for at in windows)

    def show(self, cells: Array, **look: Any) -> Any:
        height, width = (side << self.halvings for side in cells.shape[:2])
        to_map = Affine2D(np.array(self.frame.transform).reshape(3, 3)) + self.axes.transData
        extent = (0, width, height, 0)
        return self.axes.imshow(
            cells, extent=extent, transform=to_map, interpolation="nearest", **look
        )

    def dot(self, rows: Array, columns: Array, **look: Any) -> None:
        centres = ((index + 0.5) * 2**self.halvings for index in (columns, rows))
        self.axes.scatter(*apply(self.frame.transform, *centres), clip_on=False, zorder=3, **look)


def _inches_from(axes: Any, corner: tuple[int, int]) -> Any:
    return axes.figure.dpi_scale_trans + ScaledTranslation(*corner, axes.transAxes)


def _shrinking_note(halvings: int, panels: Sequence[Panel]) -> list[str]:
    side = 2**halvings
    kept = dict.fromkeys(panel.kept_on_shrinking for panel in panels)
    return [f"Each cell stands for {side} by {side} pixels, and shows {' or '.join(kept)}."]


def draw_figure(
    raster: Raster, shown: Window, panels: Sequence[Panel], title: str, caption: str
) -> Figure:
    """shown: the pixels of the panels that `raster` is of."""
    frame = Frame.of(raster.shape, raster.grid)
    room = AMONG_MANY if len(panels) >= MANY else LARGEST_MAP
    scale = min(most / side for most, side in zip(room, frame.extent))
    width, height = (scale * side for side in frame.extent)
    slot_width = LEFT + max(width + max(panel.key_width for panel in panels), 2.8)
    tallest = max(height + UNDER, *(panel.key_height for panel in panels)) + ABOVE
    across = min(max(round(math.sqrt(0.75 * len(panels) * tallest / slot_width)), 1), len(panels))
    rows = [panels[first : first + across] for first in range(0, len(panels), across)]
    heights = [ABOVE + max(height + UNDER, *(each.key_height for each in row)) for row in rows]
    size = (across * slot_width, HEADING + sum(heights))

    left, right, bottom, top = frame.bounds
    pixels = (right - left) * abs(top - bottom) / abs(frame.transform.determinant)
    pixel = math.sqrt(width * height / pixels)  # inches
    halvings = max(math.ceil(math.log2(DOTS_A_CELL / DPI / pixel)), 0)
    figure = Figure(size, DPI)
    notes = _shrinking_note(halvings, panels) if halvings else []
    for index, panel in enumerate(panels):
        row, column = divmod(index, across)
        x = column * slot_width + LEFT
        y = sum(heights[row:]) - ABOVE - height
        axes = figure.add_axes((x / size[0], y / size[1], width / size[0], height / size[1]))
        beside = _inches_from(axes, (1, 1))
        cell = 72 * pixel * 2**halvings
        notes += panel.draw(_Canvas(axes, beside, height, cell, raster, shown, frame, halvings))
        frame.draw(axes, (width, height), _inches_from(axes, (0, 0)))
        letter = f"({ascii_lowercase[index]}) " if len(panels) > 1 else ""
        letters = int((slot_width - LEFT) / 0.085)
        axes.set_title(_cut(letter + panel.title, letters), loc="left", size=9, weight="bold")

    figure.text(LEFT / size[0], 1, _cut(title, int(size[0] / 0.11)), size=11, va="top")
    said = " ".join(dict.fromkeys([caption, *notes, frame.caption, f"cubeseek {__version__}."]))
    said = textwrap.fill(said.strip(), int((size[0] - LEFT) / LETTER))
    figure.text(LEFT / size[0], 0, said, size=7, va="top", color="#444", linespacing=1.4)
    return figure


def _cut(text: str, letters: int) -> str:
    """In its middle, since long names tend to differ at their ends."""
    text = " ".join(text.split())
    return text if len(text) <= letters else f"{text[: letters // 2]}…{text[1 - letters // 2 :]}"


def write_figure(
    result: Result, panels: Sequence[Panel], caption: str, crs: object, path: str
) -> None:
    """result: that on whose pixels the panels are read. The path's suffix picks the format."""
    if len(panels) > MOST_PANELS:
        tell(f"The figure has {MOST_PANELS} of {len(panels):,} maps. Choose them with --target.")
        panels = panels[:MOST_PANELS]
    shown = Window.whole(result.shape)
    if isinstance(result, MosaicResult):
        shown = result.extent
        result = replace(result, shape=shown.shape, grid=cropped_grid(result.grid, shown))
    raster = raster_of([ScoreMap(result, "", 0)], crs)
    source = result.attributes.get("source", "")
    title = os.path.splitext(source.rsplit("/", 1)[1])[0] if "/" in source else ""
    fonts = {"font.family": families_for(title + texts_of(panels))}
    with style.context(["default", STYLE, fonts]):
        figure = draw_figure(raster, shown, panels, title, caption)
        kind = os.path.splitext(path)[1][1:].lower()
        undated = {"CreationDate": None} if kind == "pdf" else {}
        with ignoring(message="Glyph .* missing"):  # That has been said once.
            figure.savefig(path, format=kind, dpi=DPI, bbox_inches="tight", metadata=undated)
