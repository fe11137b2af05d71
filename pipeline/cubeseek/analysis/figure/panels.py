"""A figure's panels: classes with a legend, or values with a colour bar."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from cubeseek.analysis.layers import Layer, share_text
from cubeseek.analysis.score_maps import ScoreMap
from cubeseek.analysis.shrinking import commonest_class, first_value, highest_value
from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window

Read = Callable[[Window], Array]  # float32 on the scene's own pixels, with NaN for no data

MOST_CLASSES = 20  # in a legend. The rarer ones share an entry.
LABEL_WIDTH = 34  # characters to a line
RARE = "#1c1c1c"
GROUND = "#9c9c9c"
GREYS = (0.42, 0.78)  # of the scene's picture, so that both pale and dark colours stand out
SPARSE = 0.005  # Classes that cover less of the map are drawn as dots, if cells are smaller.
DOT = 3.5  # points
NO_DATA = np.iinfo(np.uint16).max


class Canvas(Protocol):
    axes: Axes
    beside: Any  # the transform from inches right of, and above, the map's top right corner
    height: float  # of the map, in inches
    cell: float  # the side of one, in points

    def shrunk(self, read: Read, halve: Callable[[Array], Array]) -> Array: ...

    def show(self, cells: Array, **style: Any) -> Any: ...

    def dot(self, rows: Array, columns: Array, **style: Any) -> None: ...


class Entry(NamedTuple):
    label: str
    colour: str


def _commonest(codes: Array) -> Array:
    small = commonest_class(np.nan_to_num(codes, nan=NO_DATA).astype(np.uint16))
    return np.where(small == NO_DATA, np.float32(np.nan), small)


def _ends(values: Array, percentiles: tuple[float, float]) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, percentiles) if len(known) else (0, 1)
    if low == high:  # All but a few are the same.
        low, high = known.min(), known.max()
    return float(low), float(high if high > low else low + max(abs(low), 1) / 1000)


@dataclass(frozen=True, eq=False)
class ClassPanel:
    layer: Layer
    codes: Read
    brightness: Read  # of the scene, which shows where nothing is mapped
    all_pixels: int

    key_width = 2.5  # inches
    kept_on_shrinking = "the commonest class that any of them has"

    @property
    def title(self) -> str:
        return self.layer.title

    def _is_listed(self) -> Array:
        pixels = np.array([each.pixels for each in self.layer.classes], int)
        return np.argsort(np.argsort(-pixels, kind="stable")) < MOST_CLASSES

    def _entries(self) -> list[Entry]:
        entries = []
        rare = []
        for each, is_listed in zip(self.layer.classes, self._is_listed()):
            if is_listed:
                share = share_text(each.pixels, self.all_pixels).replace(" ", "\N{NO-BREAK SPACE}")
                label = textwrap.fill(f"{each.label[:200]} ({share})", LABEL_WIDTH)
                entries.append(Entry(label, each.colour))
            else:
                rare.append(each.pixels)
        if rare:
            share = share_text(sum(rare), self.all_pixels)
            entries.append(Entry(f"{len(rare):,} rarer classes ({share})", RARE))
        return [*entries, Entry("Not mapped (the scene, in grey)", GROUND)]

    @property
    def key_height(self) -> float:
        return sum(0.07 + 0.125 * (entry.label.count("\n") + 1) for entry in self._entries())

    def draw(self, canvas: Canvas) -> list[str]:
        """Returns what the caption has to add."""
        codes = canvas.shrunk(self.codes, _commonest)
        brightness = canvas.shrunk(self.brightness, first_value)
        is_flat = not np.nanmax(brightness, initial=-np.inf) > np.nanmin(brightness, initial=np.inf)
        shades = (sum(GREYS) / 2,) * 2 if is_flat else GREYS  # as in the legend
        greys = np.interp(brightness, _ends(brightness, (1, 99)), shades)
        image = np.dstack([np.nan_to_num(greys, nan=GREYS[0])] * 3 + [~np.isnan(codes)])
        colours = [each.colour for each in self.layer.classes]
        table = to_rgba_array([GROUND, *np.where(self._is_listed(), colours, RARE).tolist()])
        is_mapped = codes > 0
        painted = table[codes[is_mapped].astype(int)]
        image[is_mapped] = painted
        canvas.show((255 * image).round().astype(np.uint8))
        handles = [
            Patch(facecolor=colour, edgecolor="#333", linewidth=0.4)
            for _, colour in self._entries()
        ]
        legend = canvas.axes.legend(
            handles,
            ["label"] * len(handles),
            loc="upper left",
            bbox_to_anchor=(0.12, 0),
            bbox_transform=canvas.beside,
            borderaxespad=0,
            borderpad=0,
            handlelength=1.6,
            handleheight=1.1,
            frameon=False,
        )
        # Given at once, a name that starts with an underscore would be left out.
        for text, entry in zip(legend.get_texts(), self._entries()):
            text.set_text(entry.label)
        if canvas.cell < DOT and 0 < is_mapped.sum() < SPARSE * np.isfinite(codes).sum():
            where = np.nonzero(is_mapped)
            canvas.dot(*where, c="#111", s=(DOT + 1) ** 2, linewidths=0, rasterized=True)
            canvas.dot(*where, c=painted, s=DOT**2, linewidths=0, rasterized=True)
            return ["Where little is mapped, it is drawn as dots, which are not to scale."]
        return []


@dataclass(frozen=True, eq=False)
class ValuePanel:
    title: str
    values: Read
    meaning: str  # beside the colour bar
    is_score: bool  # Its highest values are what matters, however few they are.

    key_width = 1.1
    key_height = 1.3

    @property
    def kept_on_shrinking(self) -> str:
        return "their highest score" if self.is_score else "the first of them"

    @classmethod
    def of(cls, scores: ScoreMap) -> "ValuePanel":
        about = scores.result.methods[scores.method]
        if "units" not in about:
            return cls(f"{scores.method}: {scores.target}", scores.read, "score", True)
        unit = "" if about["units"] == "1" else f" ({about['units']})"
        measure = scores.method.replace("_", " ")
        return cls(f"{scores.target}: {measure}", scores.read, measure + unit, False)

    def draw(self, canvas: Canvas) -> list[str]:
        values = canvas.shrunk(self.values, highest_value if self.is_score else first_value)
        if not np.isfinite(values).any():
            canvas.axes.text(0.5, 0.5, "No values", transform=canvas.axes.transAxes, ha="center")
            return []
        low, high = _ends(values, (2, 100) if self.is_score else (0.5, 99.5))
        colours = "magma" if self.is_score else "viridis"
        image = canvas.show(values.clip(low, high), cmap=colours, vmin=low, vmax=high)
        length = float(np.clip(canvas.height, self.key_height - 0.2, 2.5))
        bar = canvas.axes.inset_axes((0.12, -length, 0.13, length), transform=canvas.beside)
        extend = "min" if self.is_score else "both"
        key = canvas.axes.figure.colorbar(image, cax=bar, label=self.meaning, extend=extend)
        key.ax.ticklabel_format(useOffset=False)
        return ["White is no value."] * bool(np.isnan(values).any())


Panel = ClassPanel | ValuePanel


def texts_of(panels: Sequence[Panel]) -> str:
    """All that may hold a user's characters."""
    layers = [panel.layer for panel in panels if isinstance(panel, ClassPanel)]
    labels = [each.label for layer in layers for each in layer.classes]
    return "".join([*labels, *(panel.title for panel in panels)])
