"""The maps of materials as Cloud-Optimized GeoTIFFs, with their names and colours."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import rasterio

from cubeseek.analysis.colours import channels_of
from cubeseek.analysis.export.geotiff_writer import cloud_optimized, rasterio_window
from cubeseek.analysis.export.raster import BLOCK, nearest
from cubeseek.analysis.layers import Combination, MapClass
from cubeseek.analysis.output_files import NOT_IN_XML
from cubeseek.analysis.shrinking import commonest_class, halvings_to
from cubeseek.common.arrays import Array
from cubeseek.common.geo.nearest import lookup_of
from cubeseek.common.quiet import ignoring
from cubeseek.common.windows import Window
from cubeseek.finding.combinations import Combinations
from cubeseek.finding.evidence import Evidence
from cubeseek.finding.legend import ALL, IRON, OTHER, TWO_MICRON, Legend
from cubeseek.store.arrays import StoredArray
from cubeseek.store.findings_folder import LAYER_IMAGES, MAP_IMAGE
from cubeseek.store.materials_store import NO_DATA, NOTHING, MaterialMaps

FILE_OF_LAYER = dict(zip((IRON, TWO_MICRON, OTHER, ALL), LAYER_IMAGES, strict=True))
# The columns of GDAL's raster attribute table: name, type (0 integer, 2 text) and usage.
TABLE_FIELDS = (("Value", 0, 5), ("Material", 2, 2), ("Red", 0, 6), ("Green", 0, 7), ("Blue", 0, 8))
CLEAR = (255, 255, 255, 0)


def colour_table(classes: Sequence[MapClass]) -> dict[int, tuple[int, ...]]:
    colours = {code: (*channels_of(each.colour), 255) for code, each in enumerate(classes, 1)}
    return {NOTHING: CLEAR, **colours}


def write_legend(classes: Sequence[MapClass], path: str) -> None:
    """A GeoTIFF has no place for names or for a see-through class, so GDAL and QGIS look here."""

    def add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
        child = SubElement(parent, tag, attributes)
        child.text = None if text is None else NOT_IN_XML.sub(" ", str(text))
        return child

    root = Element("PAMDataset")
    band = add(root, "PAMRasterBand", band="1")
    categories = add(band, "CategoryNames")
    for label in ("nothing", *(each.label for each in classes)):
        add(categories, "Category", label)
    colours = add(band, "ColorTable")
    for colour in colour_table(classes).values():
        add(colours, "Entry", None, **{f"c{at}": str(level) for at, level in enumerate(colour, 1)})
    table = add(band, "GDALRasterAttributeTable", tableType="thematic")
    for index, field in enumerate(TABLE_FIELDS):
        definition = add(table, "FieldDefn", index=str(index))
        for tag, text in zip(("Name", "Type", "Usage"), field):
            add(definition, tag, text)
    for index, each in enumerate(classes):
        row = add(table, "Row", index=str(index))
        for cell in (index + 1, each.label, *channels_of(each.colour)):
            add(row, "F", cell)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8")


def _fill_overviews(path: str, count: int) -> None:
    """GDAL's own would lose a small hit among the pixels in which nothing was found."""
    for level in range(count):
        finer: dict[str, Any] = {"overview_level": level - 1} if level else {}
        with ignoring(rasterio.errors.NotGeoreferencedWarning):
            source = rasterio.open(path, **finer)
            target = rasterio.open(path, "r+", overview_level=level)
        with source, target:
            for window in Window.whole(target.shape).split(BLOCK, BLOCK):
                under = Window(*(2 * edge for edge in window)).grown(0, source.shape)
                codes = commonest_class(source.read(1, window=rasterio_window(under)))
                target.write(codes, 1, window=rasterio_window(window))


def _write_classes(
    maps: MaterialMaps,
    read: Callable[[Window], Array],
    title: str,
    classes: Sequence[MapClass],
    path: str,
) -> None:
    """read: gives the codes, with NaN for no data. A swath is put on its map grid."""
    swath = maps.swath()
    lookup = lookup_of(swath) if swath else None
    shape, grid = (lookup.shape, lookup.grid) if lookup else (maps.shape, maps.grid)

    def placed(window: Window) -> Array:
        if lookup is None:
            return read(window)
        rows, columns = (table.astype(int) - 1 for table in lookup.read(window))
        return nearest(read, maps.shape, rows, columns)

    dtype, no_data = ("uint8", 255) if len(classes) < 255 else ("uint16", NO_DATA)
    profile = {"count": 1, "dtype": dtype, "nodata": no_data}
    overviews = halvings_to(shape, side=BLOCK)
    with cloud_optimized(path, shape, grid, profile) as file:
        file.descriptions = [title]
        names = {f"CLASS_{code}": " + ".join(each.names) for code, each in enumerate(classes, 1)}
        file.update_tags(1, **names)
        file.write_colormap(1, colour_table(classes))
        file.build_overviews([2 ** (level + 1) for level in range(overviews)])
        for window in Window.whole(shape).split(BLOCK, BLOCK):
            codes = np.nan_to_num(placed(window), nan=no_data).astype(dtype)
            file.write(codes, 1, window=rasterio_window(window))
        file.close()
        _fill_overviews(file.name, overviews)
    write_legend(classes, f"{path}.aux.xml")


def _read_surest(stored: StoredArray, opened: Any, window: Window) -> Array:
    codes = stored.read_from(opened, window.slices)
    return np.where(codes == NO_DATA, np.float32(np.nan), codes)


def write_map_images(
    store: str, pixels: Mapping[Combination, int], drafts: Mapping[str, str]
) -> None:
    """That of each pixel's surest material, and that of each layer which says more.

    pixels: how many hold each combination.
    """
    maps = MaterialMaps.open(store)
    legend = Legend.of([maps.attributes], Evidence.read(store).rows)
    surest = [legend.class_of(name) for name in maps.attributes["materials"]]
    codes = maps.array("material")
    read = partial(_read_surest, codes, codes.open())
    _write_classes(maps, read, "material", surest, drafts[MAP_IMAGE])
    combinations = Combinations.of(maps, maps.attributes)
    for layer in legend.layers(pixels):
        if layer.title != ALL or any(len(each.names) > 1 for each in layer.classes):
            read = partial(combinations.codes, layer.code_of)
            path = drafts[FILE_OF_LAYER[layer.title]]
            _write_classes(maps, read, layer.title, layer.classes, path)
