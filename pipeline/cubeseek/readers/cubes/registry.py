"""The readers of cubes and raster masks. To add one, write its module and list it in READERS."""

from dataclasses import dataclass
from importlib import import_module

from cubeseek.common.images import TIFF, TIFF_SUFFIXES
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.source import Source

HDF5 = (b"\x89HDF\r\n\x1a\n",)
HDF5_SUFFIXES = (".h5", ".hdf5", ".he5", ".nc", ".nc4")


@dataclass(frozen=True)
class Reader:
    """A function `(location, wanted) -> Source | None`, and the files that it is offered.

    It returns None to pass a file on to the next reader. Its module is imported only once a file
    is offered to it, since HDF5, GDAL and xarray are slow to load.
    """

    function: str  # "module.function", in this package
    signatures: tuple[bytes, ...] = ()  # how its files begin
    suffixes: tuple[str, ...] = ()  # in lower case; they count when no signature is known
    folders: bool = False
    last_resort: bool = False  # whether it is also offered the files that no other reader took

    def open(self, location: str, wanted: ArrayRequest) -> Source | None:
        module, _, function = self.function.rpartition(".")
        return getattr(import_module(f"{__package__}.{module}"), function)(location, wanted)


# Where several are offered one file, they are tried in this order.
READERS = (
    Reader("envi.open_envi", suffixes=(".hdr",), last_resort=True),
    Reader("gdal.rasters.open_geotiff", TIFF, (*TIFF_SUFFIXES, ".hdr")),
    Reader("gdal.rasters.open_vrt", (b"<VRTDataset",), (".vrt",)),
    Reader("npy.open_npy", (b"\x93NUMPY",), (".npy",)),
    Reader("matlab.open_matlab", (b"MATLAB",), (".mat",)),
    Reader("sensors.emit.open_emit", HDF5),
    Reader("sensors.neon.open_neon", HDF5),
    Reader("sensors.prisma.open_prisma", HDF5),
    Reader("sensors.tanager.open_tanager", HDF5),
    Reader("sensors.pace.open_pace", HDF5),
    Reader("cf.netcdf.open_netcdf4", HDF5, HDF5_SUFFIXES),
    Reader("cf.netcdf.open_netcdf3", (b"CDF\x01", b"CDF\x02")),
    Reader("cf.zarr_store.open_zarr", folders=True),
    Reader("sensors.dlr.open_product", suffixes=(".xml",), folders=True),
    Reader("band_files.open_band_files", folders=True),
    Reader("gdal.rasters.open_other_raster", last_resort=True),
)
