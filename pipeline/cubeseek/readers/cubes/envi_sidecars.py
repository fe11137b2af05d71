"""What GDAL and the programs built on it keep beside ENVI data, and not in its header."""

from cubeseek.common import limits
from cubeseek.common.envi_header import EnviHeader
from cubeseek.common.errors import InputError
from cubeseek.common.locations import exists
from cubeseek.common.notes import caution
from cubeseek.common.text import read_start
from cubeseek.readers.source import Source, with_notes


def with_gdal_sidecars(source: Source, header: EnviHeader, data: str) -> Source:
    """The header wins. GDAL is slow to load, so it is asked only if it has something to add."""
    mask = f"{data}.msk"
    auxiliary = f"{data}.aux.xml"
    said = read_start(auxiliary, limits.HEADER_BYTES) if exists(auxiliary) else b""
    is_placed = source.description.grid.transform is not None or source.description.swath
    adds_place = not is_placed and "rpc info" in header
    adds_nodata = "data ignore value" not in header and b"<NoDataValue" in said
    has_mask = exists(mask)
    if not (adds_place or adds_nodata or has_mask):
        return source

    from cubeseek.readers.cubes.gdal.arrays import GdalFile
    from cubeseek.readers.cubes.gdal.masks import with_mask_bands, with_nodata
    from cubeseek.readers.cubes.gdal.places import with_gdal_place

    source.files += tuple(filter(exists, (mask, auxiliary)))
    file = GdalFile(data, "ENVI")
    try:
        with file.opened() as dataset:
            if adds_place:
                source.description = with_gdal_place(source.description, dataset, data)
            if adds_nodata:
                source = with_nodata(source, dataset, dataset.indexes)
            return with_mask_bands(source, file, dataset, dataset.indexes)
    except InputError:
        note = caution("GDAL can't open this file, so its .msk, .aux.xml or RPCs aren't used.")
        source.description = with_notes(source.description, note)
        return source
