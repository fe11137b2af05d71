"""Two images that are read together, such as longitudes and latitudes, stored a strip at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import ReadPair
from cubeseek.common.windows import Window
from cubeseek.store.arrays import StoredArray

_CHUNK_PIXELS = 2**18


@dataclass(frozen=True)
class StoredPair:
    group: str
    names: tuple[str, str]
    dims: tuple[str, str] = ("y", "x")

    @property
    def _arrays(self) -> list[StoredArray]:
        return [StoredArray(f"{self.group}/{name}") for name in self.names]

    def first(self) -> Any:
        """Opened, for its shape and attributes."""
        return self._arrays[0].open()

    def __call__(self, window: Window) -> tuple[Array, Array]:
        first, second = self._arrays
        return first.read(window.slices), second.read(window.slices)

    def write(
        self,
        shape: tuple[int, int],
        dtype: type,
        read: ReadPair,
        attributes: Sequence[Mapping[str, Any]],
        zarr_format: int,
        fill_value: float | None = None,
    ) -> None:
        strips = list(Window.whole(shape).strips(_CHUNK_PIXELS))
        for array, own in zip(self._arrays, attributes):
            array.create(
                shape,
                dtype,
                strips[0].shape,
                dims=self.dims,
                attributes=own,
                fill_value=fill_value,
                zarr_format=zarr_format,
            )
        for strip in strips:
            for array, values in zip(self._arrays, read(strip)):
                array.write(strip.slices, values)
