"""The values and masks of a raster that GDAL decodes."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
from rasterio.abc import FileContainer
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window as RasterWindow

from cubeseek.common.arrays import Array
from cubeseek.common.locations import filesystem, is_url
from cubeseek.common.quiet import ignoring
from cubeseek.common.refusals import reading
from cubeseek.common.text import read_start
from cubeseek.common.windows import Window
from cubeseek.readers.cubes.stored import FileArray

TIFF_DRIVER = "GTiff"

_CACHE_BYTES = 32 * 2**20  # GDAL's default is a twentieth of the machine's memory
_REMOTE = "remote"  # what GDAL is told that a remote file's folder is called
_REMOTE_BLOCK_BYTES = 2**20


class _RemoteFolder(FileContainer):
    """Lets GDAL read through fsspec, without its seeing the URL, which may hold a signature."""

    def __init__(self, location: str) -> None:
        self._location = location

    def _resolve(self, path: str) -> tuple[Any, str]:
        if not path.startswith(f"{_REMOTE}/"):
            raise FileNotFoundError(path)
        return filesystem(self._location + path.removeprefix(_REMOTE))

    def open(self, path: str, mode: str = "rb", **_: Any) -> Any:
        if not self.isfile(path):
            raise FileNotFoundError(path)
        system, inner = self._resolve(path)
        # rasterio keeps open files in a dict, where two of fsspec's with one path would be equal.
        return io.BufferedReader(system.open(inner, "rb", block_size=_REMOTE_BLOCK_BYTES))

    def isfile(self, path: str) -> bool:
        if not path.startswith(f"{_REMOTE}/"):
            return False
        system, inner = self._resolve(path)
        return bool(system.isfile(inner))

    def isdir(self, path: str) -> bool:
        return path.rstrip("/") == _REMOTE

    def ls(self, path: str) -> list[str]:
        """A bucket may not allow listing. Given no names, GDAL asks for each sidecar."""
        return []

    def size(self, path: str) -> int:
        if self.isdir(path):
            return 0
        system, inner = self._resolve(path)
        return int(system.size(inner))

    def mtime(self, path: str) -> int:
        return 0

    def rm(self, path: str) -> None:
        raise PermissionError("inputs are only read")


@dataclass(frozen=True)
class GdalFile:
    location: str
    driver: str | None  # None lets GDAL choose
    page: int | None = None  # of a TIFF with several, from 0

    @property
    def format(self) -> str:
        return "GeoTIFF" if self.driver == TIFF_DRIVER else self.driver or "a raster"

    @contextmanager
    def opened(self, sidecars: bool = True) -> Iterator[Any]:
        """Looking for sidecars takes time, and a TIFF's values need none."""
        options: dict[str, Any] = {"GDAL_CACHEMAX": _CACHE_BYTES}
        if self.driver == TIFF_DRIVER and not sidecars:
            options["GDAL_DISABLE_READDIR_ON_OPEN"] = "EMPTY_DIR"
        path = self.location
        opener = None
        if is_url(self.location):
            folder, _, name = self.location.rpartition("/")
            path = f"{_REMOTE}/{name}"
            opener = _RemoteFolder(folder)
        with (
            reading(self.location, self.format),
            _blaming_the_server(self.location),
            rasterio.Env(**options),
            _open(path, self.driver, opener) as dataset,
        ):
            if not self.page:
                yield dataset
                return
            with _open(f"GTIFF_DIR:{self.page + 1}:{dataset.files[0]}", self.driver, None) as page:
                yield page


@contextmanager
def _blaming_the_server(location: str) -> Iterator[None]:
    """GDAL reports a request that failed as a damaged file. Another request tells which it is."""
    try:
        yield
    except Exception:
        if is_url(location):
            read_start(location, 1)
        raise


def _open(path: str, driver: str | None, opener: Any) -> Any:
    with ignoring(NotGeoreferencedWarning):
        return rasterio.open(path, driver=driver, opener=opener)


@dataclass(eq=False)
class GdalArray(FileArray):
    """(band, y, x). All of `indexes`, GDAL's numbers for the bands, are read together."""

    file: GdalFile
    indexes: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None

    @classmethod
    def of(cls, file: GdalFile, dataset: Any, indexes: tuple[int, ...]) -> "GdalArray":
        types = {dataset.dtypes[at - 1].replace("complex_int16", "complex64") for at in indexes}
        shape = len(indexes), dataset.height, dataset.width
        return cls(file, indexes, shape, np.result_type(*types), (1, *dataset.block_shapes[0]))

    def read(self, index: tuple[slice, ...]) -> Array:
        window = RasterWindow.from_slices(*index[1:])
        with self.file.opened(sidecars=False) as dataset:
            if len(set(dataset.dtypes)) == 1:
                return dataset.read(self.indexes, window=window)
            bands = [dataset.read(at, window=window) for at in self.indexes]  # as a VRT may have
            return np.stack(bands, dtype=self.dtype)


@dataclass(frozen=True)
class HiddenByMask:
    """The rule for GDAL's mask bands: one for the whole image, or one for each of `indexes`."""

    file: GdalFile
    indexes: tuple[int, ...]

    def __call__(self, window: Window, stored: Array) -> Array:
        with self.file.opened() as dataset:
            shown = dataset.read_masks(
                self.indexes, window=RasterWindow.from_slices(*window.slices)
            )
        return (shown == 0).transpose(1, 2, 0)
