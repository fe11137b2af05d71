"""The map of materials as a Cloud-Optimized GeoTIFF, with their names and colours."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from cubeseek.analysis.colours import colour_of
from cubeseek.analysis.export.geotiff_writer import cloud_optimized, rasterio_window
from cubeseek.analysis.export.raster import BLOCK, nearest
from cubeseek.analysis.output_files import NOT_IN_XML
from cubeseek.common.arrays import Array
from cubeseek.common.geo.nearest import lookup_of
from cubeseek.common.windows import Window
from cubeseek.store.materials_store import NO_DATA, NOTHING, MaterialMaps

# The columns of GDAL's raster attribute table: name, type (0 integer, 2 text) and usage.
TABLE_FIELDS = (("Value", 0, 5), ("Material", 2, 2), ("Red", 0, 6), ("Green", 0, 7), ("Blue", 0, 8))
THREADS = "2"  # that GDAL takes for the overviews, which are most of the time


def write_legend(names: Sequence[str], path: str) -> None:
    """A GeoTIFF has no place for its classes' names, so GDAL, and QGIS through it, look here."""

    def add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
        child = SubElement(parent, tag, attributes)
        child.text = None if text is None else NOT_IN_XML.sub(" ", str(text))
        return child

    root = Element("PAMDataset")
    band = add(root, "PAMRasterBand", band="1")
    categories = add(band, "CategoryNames")
    for name in ("nothing", *names):
        add(categories, "Category", name)
    table = add(band, "GDALRasterAttributeTable", tableType="thematic")
    for index, field in enumerate(TABLE_FIELDS):
        definition = add(table, "FieldDefn", index=str(index))
        for tag, text in zip(("Name", "Type", "Usage"), field):
            add(definition, tag, text)
    for index, name in enumerate(names):
        row = add(table, "Row", index=str(index))
        for cell in (index + 1, name, *colour_of(index + 1)):
            add(row, "F", cell)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8")


def write_map_image(maps: MaterialMaps, names: Sequence[str], path: str) -> None:
    """Where there is nothing, it is see-through. A swath is put on its map grid."""
    swath = maps.swath()
    lookup = lookup_of(swath) if swath else None
    shape, grid = (lookup.shape, lookup.grid) if lookup else (maps.shape, maps.grid)

    def stored(window: Window) -> Array:
        values = maps.array("material").read(window.slices)
        return np.where(values == NO_DATA, NOTHING, values)

    def placed(window: Window) -> Array:
        if lookup is None:
            return stored(window)
        rows, columns = (table.astype(int) - 1 for table in lookup.read(window))
        return np.nan_to_num(nearest(stored, maps.shape, rows, columns), nan=NOTHING)

    dtype = "uint8" if len(names) < 256 else "uint16"
    profile = {"count": 1, "dtype": dtype, "nodata": NOTHING}
    # Overviews by the commonest value skip no-data, so a hit of one pixel stays in them.
    options = {"resampling": "mode", "num_threads": THREADS}
    with cloud_optimized(path, shape, grid, profile, **options) as file:
        file.descriptions = ["material"]
        file.update_tags(1, **{f"CLASS_{value}": name for value, name in enumerate(names, 1)})
        colours = {value: (*colour_of(value), 255) for value in range(1, len(names) + 1)}
        file.write_colormap(1, {NOTHING: (0, 0, 0, 0), **colours})
        for window in Window.whole(shape).split(2 * BLOCK, 2 * BLOCK):
            file.write(placed(window).astype(dtype), 1, window=rasterio_window(window))
