"""The names of a class map's values, wherever a GIS has put them."""

import posixpath
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from cubeseek.common import limits
from cubeseek.common.errors import InputError
from cubeseek.common.locations import exists
from cubeseek.common.notes import caution
from cubeseek.common.quiet import ignoring
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.text import read_start, read_text
from cubeseek.readers.masks.features import name_field
from cubeseek.readers.source import Source

Names = dict[int, str]
# What GDAL says that a column of an attribute table is for.
_NAME_USAGE = "2"
_VALUE_USAGES = ("5", "3")  # the value, or the least of a range
_TEXT_TYPE = "2"
_CLASS_TAG = re.compile(r"CLASS_(\d{1,9})")  # as in `find`'s own map


def with_class_files(source: Source, data: str) -> Source:
    """From GDAL's `.aux.xml`, ArcGIS's `.vat.dbf` or QGIS's `.qml`, if it has no names yet."""
    stem = posixpath.splitext(data)[0]
    readers = {
        f"{data}.aux.xml": _in_xml_file,
        f"{data}.vat.dbf": _in_dbf,
        f"{stem}.qml": _in_style,
    }
    for location, read in readers.items():
        if source.class_names or not exists(location):
            continue
        try:
            with reading(location, "the names of classes"):
                source.class_names = read(location)
        except InputError as error:
            source.class_notes += (caution(f"skipped {error}"),)
        source.files = tuple(dict.fromkeys([*source.files, location]))
    return source


def declared_classes(dataset: Any) -> Names:
    """rasterio has no call for category names or attribute tables, but a VRT lists both."""
    import rasterio.shutil
    from rasterio.io import MemoryFile

    with ignoring(), MemoryFile(ext="vrt") as copy:
        rasterio.shutil.copy(dataset, copy.name, driver="VRT")
        names = _in_band(ElementTree.fromstring(copy.read()))
    tagged = ((_CLASS_TAG.fullmatch(key), name) for key, name in dataset.tags(1).items())
    return names or {int(key[1]): name for key, name in tagged if key}


def _parsed(location: str) -> ElementTree.Element:
    text = read_text(location, limits.HEADER_BYTES)
    if "<!ENTITY" in text:  # entities can expand without bound
        raise refusal(location, "defines XML entities, as no GIS does. Save it again.")
    return ElementTree.fromstring(text.lstrip())


def _in_xml_file(location: str) -> Names:
    return _in_band(_parsed(location))


def _in_band(root: ElementTree.Element) -> Names:
    categories = enumerate(root.iterfind(".//CategoryNames/Category"))
    names = {value: each.text for value, each in categories if each.text}
    table = root.find(".//GDALRasterAttributeTable")
    return names or ({} if table is None else _in_table(table))


def _in_table(table: ElementTree.Element) -> Names:
    fields = table.findall("FieldDefn")
    rows = [[cell.text or "" for cell in row] for row in table.iterfind("Row")]
    titles = [field.findtext("Name", "") for field in fields]
    columns = dict(zip(titles, zip(*rows)))

    def titled(tag: str, *codes: str) -> list[str]:
        return [title for title, field in zip(titles, fields) if field.findtext(tag) in codes]

    # ERDAS has no column of values: its rows count them.
    start = float(table.get("Row0Min", 0))
    step = float(table.get("BinSize", 1))
    keys = [*titled("Usage", *_VALUE_USAGES), *(t for t in titles if t.lower() == "value")]
    values = columns[keys[0]] if keys and rows else [start + step * at for at in range(len(rows))]
    return _named(values, columns, titled("Usage", _NAME_USAGE) or titled("Type", _TEXT_TYPE))


def _in_dbf(location: str) -> Names:
    import pyogrio.raw

    with tempfile.TemporaryDirectory() as scratch:
        for ending in (".dbf", ".cpg"):  # the table, and its encoding
            if exists(part := location.removesuffix(".dbf") + ending):
                Path(scratch, f"table{ending}").write_bytes(read_start(part, limits.HEADER_BYTES))
        about, _, _, fields = pyogrio.raw.read(Path(scratch, "table.dbf"))
    columns = dict(zip(map(str, about["fields"]), fields))
    values = next((each for title, each in columns.items() if title.lower() == "value"), ())
    return _named(values, columns, [title for title, each in columns.items() if each.dtype == "O"])


def _named(values: Sequence[Any], columns: Mapping[str, Sequence[Any]], texts: list[str]) -> Names:
    if not texts or not len(values):
        return {}
    names = columns[name_field(texts) or texts[0]]
    return {round(float(value)): name for value, name in zip(values, names) if name}


def _in_style(location: str) -> Names:
    """QGIS labels a class with its own value until it is given a name."""
    entries = _parsed(location).iterfind(".//colorPalette/paletteEntry")
    labels = {round(float(each.attrib["value"])): each.get("label", "") for each in entries}
    return {value: label for value, label in labels.items() if label not in ("", str(value))}
