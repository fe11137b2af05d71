"""DLR's EnMAP and DESIS products: an image, the METADATA.XML of its bands, and quality layers."""

import posixpath
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.locations import filesystem, names_in
from cubeseek.common.notes import caution
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.text import read_text
from cubeseek.readers.checks import stored_nodata
from cubeseek.readers.cubes.bands import per_band, with_wavelengths
from cubeseek.readers.cubes.flagged import FlaggedBy, with_flags
from cubeseek.readers.cubes.formats import open_image
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.source import Description, Source, with_notes

_IMAGE = re.compile(r"(.*)SPECTRAL_IMAGE(_VNIR|_SWIR)?[^/]*", re.IGNORECASE)
_METADATA = re.compile(r"(.*)METADATA\.XML", re.IGNORECASE)
_PRODUCT = re.compile(r"ENMAP01-|DESIS-HSI-")
_METADATA_NAMES = ("METADATA.XML", "METADATA.xml")
_TIFF_ENDINGS = (".TIF", ".TIFF", ".GEOTIFF", "_COG.TIF", "_COG.TIFF", "_COG.tif", "_COG.tiff")
_IMAGE_ENDINGS = (*_TIFF_ENDINGS, ".BSQ", ".BIL", ".BIP", ".JP2", ".JPEG2000", ".IMG", ".DAT", "")
# For each sensor: the element of a band, and its centre, width, gain and offset.
_BAND_ELEMENTS = {
    "EnMAP": ("bandID", "wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand"),
    "DESIS": (
        "band",
        "wavelengthCenterOfBand",
        "wavelengthWidthOfBand",
        "gainOfBand",
        "offsetOfBand",
    ),
}
_DEFECT_LAYERS = {"EnMAP": "QL_PIXELMASK", "DESIS": "QL_QUALITY"}  # a band for each of the image's
_NO_DATA = -32768


def open_product(location: str, wanted: ArrayRequest) -> Source | None:
    """The image of a METADATA.XML, or of a folder with one. Its reader finds the XML again."""
    names = [name for name in names_in(location) if _METADATA.fullmatch(name)]
    in_folder = len(names) == 1 and not _METADATA.fullmatch(location)
    metadata = _METADATA.fullmatch(f"{location}/{names[0]}" if in_folder else location)
    if metadata is None:
        return None
    if image := _first_file(f"{metadata[1]}SPECTRAL_IMAGE", _IMAGE_ENDINGS):
        return open_image(image, wanted)
    if vnir := _first_file(f"{metadata[1]}SPECTRAL_IMAGE_VNIR", _IMAGE_ENDINGS):
        raise refusal(
            location,
            "is EnMAP L1B, whose VNIR and SWIR images are not co-registered, so are not one cube. "
            f"Name {posixpath.basename(vnir)} or its SWIR twin, or use the L1C or L2A product.",
        )
    return None


def with_product_files(source: Source, image: str) -> Source:
    """With the band lists and the defective values, if `image` is named as a product's is."""
    name = _IMAGE.fullmatch(image)
    if name is None:
        return source
    metadata = _first_file(name[1], _METADATA_NAMES)
    if metadata is None:
        is_bare = source.description.wavelength is None or np.all(source.description.gain == 1)
        if is_bare and _PRODUCT.match(posixpath.basename(image)):
            note: str = caution(
                "the METADATA.XML, with the wavelengths and gains, isn't beside it."
            )
            source.description = with_notes(source.description, note)
        return source
    detector = (name[2] or "").upper()
    before = source.description
    sensor, source.description = _with_metadata(before, metadata, detector)
    source.files += (metadata,)
    if before.dtype.kind == "f":  # DLR's own images hold integers
        note = "The image was made from the product's, so the gains in METADATA.XML aren't applied."
        unscaled = replace(source.description, gain=before.gain, offset=before.offset)
        source.description = with_notes(replace(unscaled, nodata=before.nodata), note)
    if detector and before.grid.transform is not None:
        note = "EnMAP L1B is placed only by its corners, so roughly. L1C and L2A are on a true map."
        source.description = with_notes(source.description, note)
    defects = _first_file(f"{name[1]}{_DEFECT_LAYERS[sensor]}{detector}", _IMAGE_ENDINGS)
    if defects is None:
        return source
    layer = open_image(defects, ArrayRequest(scene_shape=source.description.shape[:2]))
    label = _DEFECT_LAYERS[sensor]
    if layer.description.shape != source.description.shape:
        note = f"{label} is not of the image's size, so it is ignored."
        source.description = with_notes(source.description, note)
        return source
    return with_flags(source, [FlaggedBy(layer)], f"Values that {label} flags are no data.")


def _first_file(stem: str, endings: tuple[str, ...]) -> str | None:
    """In any case of letters, or where the folder can't be listed, in the usual ones."""
    folder, start = posixpath.split(stem)
    if listed := {name.lower(): name for name in names_in(folder)}:
        names = [listed.get((start + ending).lower()) for ending in endings]
    else:
        names = [start + case for each in endings for case in dict.fromkeys((each, each.lower()))]
    for name in filter(None, names):
        system, path = filesystem(f"{folder}/{name}")
        if system.isfile(path):
            return f"{folder}/{name}"
    return None


def _with_metadata(
    description: Description, location: str, detector: str
) -> tuple[str, Description]:
    text = read_text(location, limits.HEADER_BYTES)
    if "<!ENTITY" in text:  # entities can expand without bound
        raise refusal(location, "defines XML entities, as DLR's never do. Fetch it again.")
    with reading(location, "EnMAP or DESIS metadata"):
        root = ElementTree.fromstring(text.lstrip())
        is_desis = root.find(".//{*}bandCharacterisation/{*}band") is not None
        sensor = "DESIS" if is_desis else "EnMAP"
        table = _band_table(root, *_BAND_ELEMENTS[sensor])
        background = float(root.findtext("{*}specific/{*}backgroundValue") or _NO_DATA)
    count = description.shape[2]
    # Level 1B has an image for each detector, and one list of bands for both.
    table = {"_VNIR": table[:count], "_SWIR": table[-count:]}.get(detector, table)
    if len(table) != count:
        note = f"METADATA.XML describes {len(table)} bands, not {count}, so it is ignored."
        return sensor, with_notes(description, note)
    centres, widths, gains, offsets = table.T
    level = root.findtext(".//{*}processingLevel") or root.findtext(".//{*}level") or ""
    description = replace(
        with_wavelengths(description, centres, "nm", widths),
        gain=per_band(location, "gains", gains, count),
        offset=per_band(location, "offsets", offsets, count),
        quantity={"L1": "radiance", "L2": "reflectance"}.get(level.strip()[:2]),
        format=f"{sensor} {description.format}",
    )
    if description.nodata is None:
        description = replace(description, nodata=stored_nodata(background, description.dtype))
    return sensor, description


def _band_table(root: ElementTree.Element, element: str, *fields: str) -> Array:
    """(band, field), in the order of the bands' numbers."""
    bands = root.findall(f".//{{*}}bandCharacterisation/{{*}}{element}")
    bands.sort(key=lambda band: int(band.get("number") or band.findtext("{*}bandNumber") or 0))
    rows = [[float(band.findtext(f"{{*}}{field}", "nan")) for field in fields] for band in bands]
    return np.array(rows).reshape(-1, len(fields))
