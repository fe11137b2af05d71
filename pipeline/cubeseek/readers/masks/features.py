"""Named points and polygons, as a GIS or a GPS gives them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.projections import WGS84
from cubeseek.common.refusals import refusal
from cubeseek.common.text import spelling_key

# In order of preference, and without case, spaces or underscores. ENVI writes CLASS_NAME, and the
# Semi-Automatic Classification Plugin C_name and MC_name.
_NAME_KEYS = (
    *("name", "target", "material", "class", "label", "classname", "roiname", "mineral"),
    *("classnames", "classlabel", "category", "mcname", "cname"),
)
# Fields that number the classes. GDAL and ArcGIS write the last two when they trace an image.
_NUMBER_KEYS = (
    *(f"class{ending}" for ending in ("id", "no", "nr", "num", "number", "code", "value")),
    *("labelid", "categoryid", "mcid", "cid", "dn", "gridcode"),
)
NAME_KEYS = (*_NAME_KEYS, *_NUMBER_KEYS)
# Fields that differ from shape to shape, whatever their classes.
_OF_EACH_SHAPE = re.compile(r"fid|objectid|gmlid|shape\w*|area|perimeter|length|ele|time|[xyz]")
Polygon = list[Array]  # the outline and then any holes, each (n, 2)


def _bare(key: str) -> str:
    return "".join(key.lower().replace("_", " ").split())


def name_field(titles: Iterable[str]) -> str | None:
    """The one that is likeliest to name a class, if any is known to."""
    by_key = {_bare(title): title for title in titles}
    return next((by_key[key] for key in NAME_KEYS if key in by_key), None)


@dataclass(eq=False)
class Feature:
    """All that goes by one name. Coordinates are (x, y)."""

    points: list[Array] = field(default_factory=list)  # each (n, 2)
    polygons: list[Polygon] = field(default_factory=list)


@dataclass(eq=False)
class Features:
    location: str
    by_name: dict[str, Feature] = field(default_factory=dict)  # "" for the unnamed
    crs: str | None = None  # None for the scene's own, and `WGS84` for degrees that name no datum
    in_pixels: bool = False  # columns and rows from the scene's outer corner
    notes: list[str] = field(default_factory=list)
    other_files: tuple[str, ...] = ()  # the further parts of a shapefile
    drawn_on: tuple[int, int] | None = None  # the size of the image whose pixels they are
    lines: int = 0  # how many were left out
    unused_texts: dict[str, set[str]] = field(default_factory=dict)  # two at most of each field
    _spellings: dict[str, str] = field(default_factory=dict)

    def called(self, name: str) -> Feature:
        """Names typed by hand differ in case and spacing; the first spelling stands for all."""
        name = " ".join(unicodedata.normalize("NFC", name).replace("\0", "").split())
        name = self._spellings.setdefault(spelling_key(name), name)
        return self.by_name.setdefault(name, Feature())

    def name_in(self, attributes: Mapping[str, object]) -> str:
        """A shape's name, or "" if none of its attributes is known to be one."""
        texts = {_bare(key): _as_text(value) for key, value in attributes.items()}
        if name := next(filter(None, (texts.get(key) for key in NAME_KEYS)), ""):
            return name
        self.pass_over(attributes)
        return ""

    def pass_over(self, attributes: Mapping[str, object]) -> None:
        """Keep enough of an unnamed shape's fields to say later which of them vary."""
        for key, value in attributes.items():
            is_whole = isinstance(value, Real) and value % 1 == 0
            may_name = (is_whole or isinstance(value, str)) and _as_text(value)
            if may_name and not _OF_EACH_SHAPE.fullmatch(_bare(key)):
                seen = self.unused_texts.setdefault(key, set())
                if len(seen) < 2:
                    seen.add(_as_text(value))

    @property
    def files(self) -> tuple[str, ...]:
        return (self.location, *self.other_files)

    def note_unused_fields(self, kind: str) -> None:
        varying = [key for key, texts in self.unused_texts.items() if len(texts) > 1]
        if varying and list(self.by_name) == [""]:
            fields = " or ".join(map(repr, varying[:4]))
            self.notes.append(
                f"No field of the {kind} is called `name`, so all its shapes count as one. "
                f"To tell them apart by {fields}, rename that field."
            )

    def finish(self, kind: str) -> None:
        """Refuse a file that marks nothing, and settle a coordinate system that it didn't give."""
        if not self.by_name:
            remedy = "Buffer its lines into polygons" if self.lines else "Mark some, and export it"
            raise refusal(self.location, f"holds no points or polygons. {remedy}.")
        if self.lines:
            self.notes.append(f"Lines cover no area, so {self.lines} in the {kind} were left out.")
        self.note_unused_fields(kind)
        if self.crs is not None:
            return
        shapes = self.by_name.values()
        arrays = [points for shape in shapes for points in shape.points]
        arrays += [polygon[0] for shape in shapes for polygon in shape.polygons]
        if all((np.abs(points) <= 360).all() for points in arrays):
            self.crs = WGS84
            if kind != "GeoJSON":  # whose standard says so
                self.notes.append(f"The {kind} has no CRS, so it is taken to be in degrees.")
        else:
            self.notes.append(
                f"The {kind} has no CRS and isn't in degrees, so it is taken to be in the scene's."
            )


def _as_text(value: object) -> str:
    if value is None or value != value:
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()
