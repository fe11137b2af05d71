"""The maps of materials as Cloud-Optimized GeoTIFFs, with their names and colours."""

from collections.abc import Mapping, Sequence
from functools import partial
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from cubeseek.analysis.colours import channels_of
from cubeseek.analysis.export.class_cogs import ClassImage, colour_table
from cubeseek.analysis.export.raster import nearest
from cubeseek.analysis.layers import Combination, MapClass
from cubeseek.analysis.output_files import NOT_IN_XML
from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Lookup
from cubeseek.common.geo.nearest import lookup_of
from cubeseek.common.windows import Window
from cubeseek.engine.graph import concatenated, map_each, map_locally
from cubeseek.finding.combinations import Combinations
from cubeseek.finding.evidence import Evidence
from cubeseek.finding.legend import ALL, IRON, OTHER, TWO_MICRON, Legend
from cubeseek.store.findings_folder import LAYER_IMAGES, MAP_IMAGE
from cubeseek.store.materials_store import NO_DATA, MaterialMaps

FILE_OF_LAYER = dict(zip((IRON, TWO_MICRON, OTHER, ALL), LAYER_IMAGES, strict=True))
# The columns of GDAL's raster attribute table: name, type (0 integer, 2 text) and usage.
TABLE_FIELDS = (("Value", 0, 5), ("Material", 2, 2), ("Red", 0, 6), ("Green", 0, 7), ("Blue", 0, 8))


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


def _read_surest(maps: MaterialMaps, window: Window) -> Array:
    codes = maps.read_surest(window)
    return np.where(codes == NO_DATA, np.float32(np.nan), codes)


def _on_map_grid(image: ClassImage, lookup: Lookup) -> ClassImage:
    def placed(window: Window) -> Array:
        rows, columns = (table.astype(int) - 1 for table in lookup.read(window))
        return nearest(image.read, image.shape, rows, columns)

    return image._replace(read=placed, shape=lookup.shape, grid=lookup.grid)


def write_map_images(
    store: str, pixels: Mapping[Combination, int], drafts: Mapping[str, str]
) -> None:
    """That of each pixel's surest material, and that of each layer which says more.

    pixels: how many hold each combination.
    """
    maps = MaterialMaps.open(store)
    legend = Legend.of([maps.attributes], Evidence.read(store).rows)
    surest = [legend.class_of(name) for name in maps.attributes["materials"]]
    place = maps.shape, maps.grid
    images = {MAP_IMAGE: ClassImage("material", surest, partial(_read_surest, maps), *place)}
    combinations = Combinations.of(maps, maps.attributes)
    for layer in legend.layers(pixels):
        if layer.title != ALL or any(len(each.names) > 1 for each in layer.classes):
            read = partial(combinations.codes, layer.code_of)
            image = ClassImage(layer.title, layer.classes, read, *place)
            images[FILE_OF_LAYER[layer.title]] = image
    if swath := maps.swath():  # The search for its pixels is too large to send to workers.
        lookup = lookup_of(swath)
        images = {name: _on_map_grid(image, lookup) for name, image in images.items()}
        made = [
            concatenated(map_locally("images", own.pieces, own.windows()))
            for own in images.values()
        ]
    else:
        made = map_each("images", *((own.pieces, own.windows()) for own in images.values()))
    for (name, image), pieces in zip(images.items(), made):
        image.write(drafts[name], pieces)
        write_legend(image.classes, f"{drafts[name]}.aux.xml")
