"""GeoTIFF, VRT and any other raster that GDAL opens."""

from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioIOError

from cubeseek.common import limits
from cubeseek.common.envi_header import (
    EnviHeader,
    find_header,
    find_pair,
    is_header_name,
    read_header,
)
from cubeseek.common.errors import InputError
from cubeseek.common.locations import is_url
from cubeseek.common.refusals import refusal
from cubeseek.common.text import read_start
from cubeseek.common.windows import Window
from cubeseek.readers.checks import check_shape
from cubeseek.readers.cubes.bands import per_band, with_named_wavelengths
from cubeseek.readers.cubes.envi import with_header, with_values_ignored_by_band
from cubeseek.readers.cubes.flagged import FlaggedBy, with_flags
from cubeseek.readers.cubes.gdal.arrays import TIFF_DRIVER, GdalArray, GdalFile
from cubeseek.readers.cubes.gdal.classes import declared_classes, with_class_files
from cubeseek.readers.cubes.gdal.labels import label_beside, with_label
from cubeseek.readers.cubes.gdal.masks import with_mask_bands, with_nodata
from cubeseek.readers.cubes.gdal.places import with_gdal_place
from cubeseek.readers.cubes.gdal.tags import with_band_tags
from cubeseek.readers.cubes.sensors.dlr import with_product_files
from cubeseek.readers.cubes.stacked import stacked
from cubeseek.readers.cubes.stored import ArraySource, describe_stored
from cubeseek.readers.cubes.unread import has_known_fault, is_table_name
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.source import Description, Part, Source, with_notes

_AXES = (1, 2, 0)
_TRANSPARENT = Part("transparent", 0, 0)
# One takes any three columns of numbers for an image, the other any file beside an ENVI header.
_PASSED_OVER = ("XYZ", "ENVI")
_DRAWINGS = ("PNG", "GIF", "BMP")
_COLOURS = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


def open_geotiff(location: str, wanted: ArrayRequest) -> Source:
    """From the TIFF, or from an ENVI header that is its sidecar."""
    data = find_pair(location)[1] if is_header_name(location) else location
    file = GdalFile(data, TIFF_DRIVER)
    source = _open_raster(location, file, wanted)
    if wanted.cube:
        source = _with_further_pages(source, file)
    return with_product_files(source, data)


def open_vrt(location: str, wanted: ArrayRequest) -> Source:
    try:
        return _open_raster(location, GdalFile(location, "VRT"), wanted)
    except InputError as error:
        if not isinstance(error.__cause__, RasterioIOError):
            raise
        # The fault is seldom in the VRT's own text.
        cause = " ".join(str(error.__cause__.__cause__ or error.__cause__).split())[:160]
        raise refusal(
            location,
            f"is a VRT that GDAL can't open ({cause}). "
            "Check that the files it names are there, or build it again.",
        ) from error


def open_other_raster(location: str, wanted: ArrayRequest) -> Source | None:
    """None if no driver of GDAL's recognises the file, or a label of it."""
    if is_table_name(location) or has_known_fault(read_start(location, 512)):
        return None
    opened = location
    driver = _driver_of(location)
    if driver is None and (label := label_beside(location)):
        opened = label
        driver = _driver_of(label)
    if driver is None:
        return None
    return with_product_files(_open_raster(location, GdalFile(opened, driver), wanted), location)


def _driver_of(location: str) -> str | None:
    try:
        with GdalFile(location, None).opened() as dataset:
            return None if dataset.driver in _PASSED_OVER else str(dataset.driver)
    except InputError as error:
        cause = error.__cause__
        if isinstance(cause, RasterioIOError) and "not recognized" in str(cause):
            return None
        raise


def _open_raster(location: str, file: GdalFile, wanted: ArrayRequest) -> Source:
    with file.opened() as dataset:
        if not dataset.count:
            raise refusal(
                location, "holds several images. Make a VRT of one of them with gdal_translate."
            )
        check_shape(location, (dataset.height, dataset.width, dataset.count))
        alpha = _alpha_band(dataset)
        indexes = tuple(at for at in dataset.indexes if at != alpha)
        source = _bands(location, file, dataset, indexes)
        # The last block is what a broken download lacks, and a VRT's sources are opened only now.
        rows, columns, _ = source.description.shape
        source.read(Window(rows - 1, rows, columns - 1, columns))
        if not file.page and file.driver != "EHdr":  # whose .hdr is not ENVI's
            source = _with_sidecar(source, file.location)
        description = with_label(source.description, file.location, file.driver)
        description = with_gdal_place(description, dataset, file.location)
        description = _with_scale(description, dataset, indexes, location)
        description = with_band_tags(description, dataset, indexes)
        source.description = with_named_wavelengths(description, source.band_names)
        source = with_nodata(source, dataset, indexes)
        if alpha:
            rule = FlaggedBy(_bands(location, file, dataset, (alpha,)), (_TRANSPARENT,))
            note = f"Band {alpha} is alpha, so is no band. The pixels that it hides are no data."
            source = with_flags(source, [rule], note)
        source = with_mask_bands(source, file, dataset, indexes)
        return source if wanted.cube else _with_classes(source, file, dataset)


def _with_classes(source: Source, file: GdalFile, dataset: Any) -> Source:
    bands = source.description.shape[2]
    kinds = tuple(dataset.colorinterp[:bands])
    in_bytes = dataset.dtypes[0] == "uint8"
    source.is_picture = in_bytes and kinds == _COLOURS and not any(source.band_names)
    if bands > 1:
        return source
    # A GIS format's palette only displays its numbers, where a drawing program's is the picture.
    if in_bytes and kinds == (ColorInterp.palette,) and file.driver in _DRAWINGS:
        colours = dataset.colormap(1)
        source.is_picture = True
        source.palette = np.array([colours.get(at, (0, 0, 0))[:3] for at in range(256)])
    source.class_names = source.class_names or declared_classes(dataset)
    return with_class_files(source, file.location)


def _bands(location: str, file: GdalFile, dataset: Any, indexes: tuple[int, ...]) -> Source:
    array = GdalArray.of(file, dataset, indexes)
    description = describe_stored(location, file.format, array, _AXES)
    # GDAL's names for remote files, and for those inside archives, mean nothing to fsspec.
    others = [name for name in dataset.files if not name.startswith("/vsi") and not is_url(name)]
    files = tuple(dict.fromkeys([file.location, *others]))
    names = tuple(dataset.descriptions[at - 1] or "" for at in indexes)
    return ArraySource(location, files, description, array, _AXES, names)


def _alpha_band(dataset: Any) -> int | None:
    kinds = list(dataset.colorinterp)
    if dataset.count < 2 or ColorInterp.alpha not in kinds:
        return None
    index = kinds.index(ColorInterp.alpha) + 1
    # GDAL labels any four bands of bytes as RGBA, whatever they hold.
    if dataset.driver == TIFF_DRIVER and dataset.count == 4 and dataset.dtypes[0] == "uint8":
        seen = dataset.read(index, out_shape=(min(dataset.height, 64), min(dataset.width, 64)))
        return index if seen.any() and np.isin(seen, (0, 255)).all() else None
    return index


def _with_sidecar(source: Source, data: str) -> Source:
    """What the raster itself declares is applied afterwards, and wins."""
    header, note = _sidecar(data, source.description.shape)
    source.description = with_notes(source.description, note)
    if header is None:
        return source
    source.description = with_header(source.description, header)
    source.files = tuple(dict.fromkeys([*source.files, header.location]))
    source.class_names = header.class_names()
    if not any(source.band_names):
        source.band_names = tuple(header.names("band names") or ())
    return with_values_ignored_by_band(source, header)


def _sidecar(data: str, shape: tuple[int, int, int]) -> tuple[EnviHeader | None, str | None]:
    location = find_header(data)
    if location is None:
        return None, None
    try:
        header = read_header(location)
        if tuple(header.integer(key) for key in ("lines", "samples", "bands")) == shape:
            return header, None
    except InputError:
        return None, "The .hdr beside the image is not a usable ENVI header, so it is ignored."
    return None, "The .hdr beside the image describes one of another size, so it is ignored."


def _with_scale(
    description: Description, dataset: Any, indexes: tuple[int, ...], location: str
) -> Description:
    chosen = np.array(indexes) - 1
    gain = per_band(location, "scales", np.array(dataset.scales)[chosen], len(chosen))
    offset = per_band(location, "offsets", np.array(dataset.offsets)[chosen], len(chosen))
    if np.any(gain != 1) or np.any(offset != 0):
        return replace(description, gain=gain, offset=offset)
    return description


def _with_further_pages(first: Source, file: GdalFile) -> Source:
    """A TIFF with a page for each band. Pages of another size are thumbnails."""
    with file.opened() as dataset:
        listed = dataset.tags(ns="SUBDATASETS")
    count = len(listed) // 2  # a name and a description each
    if count > limits.BANDS:
        raise refusal(
            first.location,
            f"has {count:,} pages, over the limit of {limits.BANDS:,} bands. Save fewer.",
        )
    if count > 1 and first.description.shape[2] > 1:
        note = f"Only the first of the TIFF's {count:,} pages is read, as it has several bands."
        first.description = with_notes(first.description, note)
        return first
    pages = [first]
    for page in range(1, count):
        source = _open_raster(first.location, replace(file, page=page), ArrayRequest())
        if source.description.shape == first.description.shape:
            pages.append(source)
    if len(pages) == 1:
        return first
    cube = stacked(first.location, "TIFF pages", pages)
    description = with_notes(cube.description, f"Its {len(pages)} pages are taken as bands.")
    cube.description = with_named_wavelengths(description, [each.band_names[0] for each in pages])
    return cube
