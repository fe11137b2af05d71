"""Why a file that no reader took isn't read, and what to do about it."""

import posixpath

from cubeseek.common.archives import is_archive, placeholder_message
from cubeseek.common.envi_header import owner_of_header
from cubeseek.common.errors import InputError
from cubeseek.common.refusals import refusal
from cubeseek.common.urls import signature_hint

_HDF4 = b"\x0e\x03\x13\x01"
_CDF5 = b"CDF\x05"
_VECTOR_SUFFIXES = (".shp", ".gpkg", ".geojson", ".kml")
_ZARR_DOCUMENTS = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def is_table_name(location: str) -> bool:
    return location.lower().endswith(_TABLE_SUFFIXES)


def has_known_fault(start: bytes) -> bool:
    """Whether `unread_file` can say more of a file that begins so than GDAL would."""
    return is_archive(start) or start.startswith((_HDF4, _CDF5))


def refuse_placeholder(location: str, start: bytes) -> None:
    """Refuse what a failed download leaves under the name of the data."""
    if not start:
        raise refusal(location, "is empty. Fetch or write it again.")
    if message := placeholder_message(start):
        raise refusal(location, message)


def unread_file(location: str, start: bytes) -> InputError:
    if is_table_name(location):
        return refusal(location, "is a table, not an image. Spectra go to -t, after the scene.")
    if location.lower().endswith(_VECTOR_SUFFIXES):
        return refusal(location, "holds points or polygons, not an image. Give it to -t or --mask.")
    if posixpath.basename(location) in _ZARR_DOCUMENTS:
        return refusal(location, "is the metadata of a zarr store. Name the store's folder.")
    if is_archive(start):
        return refusal(
            location,
            "is an archive. Unpack it, and name the file in it; save arrays as .npy, not .npz.",
        )
    if start.startswith(_CDF5):
        return refusal(
            location, "is netCDF's CDF-5, which isn't read. Convert it with nccopy -k nc4."
        )
    if start.startswith(_HDF4):
        return refusal(location, "is HDF4, which isn't read. Convert it with gdal_translate.")
    if owner := owner_of_header(location):
        return refusal(
            location,
            "is in no format that is read. The ENVI header beside it describes "
            f"{posixpath.basename(owner)}; name that, if it is the image you meant.",
        )
    name = posixpath.splitext(posixpath.basename(location))[0]
    return refusal(
        location,
        "is not HDF5, netCDF, MATLAB, .npy or a raster that GDAL reads, and has no ENVI header "
        "beside it. "
        f"If it is ENVI data, put {name}.hdr in the same folder.{signature_hint(location)}",
    )


def unread_folder(location: str) -> InputError:
    return refusal(
        location,
        "is a folder, but not a zarr store or a numbered image for each band. "
        "Name the image or header file in it.",
    )
