"""Whole chunks of a stored array, decoded directly. zarr takes several times as long over one."""

import struct
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc

from cubeseek.common.arrays import Array
from cubeseek.common.locations import filesystem, is_url
from cubeseek.common.windows import Window
from cubeseek.store.arrays import StoredArray

CHECKSUM_BYTES = 4
_OWN_CODECS = ["BytesCodec", "BloscCodec", "Crc32cCodec"]
# As in c-blosc's README_CHUNK_FORMAT: two versions, the flags and a value's size; then the sizes of
# the decoded values, of a block of them, and of the whole. Where each block starts comes next.
_BLOSC_HEADER = struct.Struct("<BBBBIII")
_BLOSC_VERSION = 2
_UNCOMPRESSED = 0b10  # among the flags


def with_checksum(content: bytes) -> bytes:
    """As zarr's crc32c codec writes it."""
    return content + google_crc32c.value(content).to_bytes(CHECKSUM_BYTES, "little")


def is_intact(stored: object) -> bool:
    return isinstance(stored, bytes) and stored == with_checksum(stored[:-CHECKSUM_BYTES])


def _blosc_of_planes(content: bytes, planes: Sequence[int], plane_bytes: int) -> bytes | None:
    """A Blosc buffer of only some planes of another, or None unless each is whole blocks."""
    version, codec, flags, item, size, block, _ = _BLOSC_HEADER.unpack_from(content)
    if version != _BLOSC_VERSION or flags & _UNCOMPRESSED or plane_bytes % block:
        return None
    each = plane_bytes // block
    starts = struct.unpack_from(f"<{size // block}I", content, _BLOSC_HEADER.size)
    chosen = [start for plane in planes for start in starts[each * plane : each * (plane + 1)]]
    header = (version, codec, flags, item, block * len(chosen), block, len(content))
    listed = _BLOSC_HEADER.pack(*header) + struct.pack(f"<{len(chosen)}I", *chosen)
    return listed + content[len(listed) :]  # The blocks stay where they are.


def _contents(folder: str, names: Sequence[str]) -> Iterator[Any]:
    """Not bytes, for a file that can't be read. A bucket is asked for them all at once."""
    system, path = filesystem(folder)
    paths = [f"{path}/{name}" for name in names]
    if is_url(folder) and paths:
        yield from system.cat_ranges(paths, [None] * len(paths), [None] * len(paths))
        return
    for each in paths:
        try:
            with open(each, "rb", buffering=0) as file:
                content = file.readall()
        except OSError:
            content = None
        yield content


class ChunkReader:
    """For an array whose last axes are y and x. Whatever is out of the ordinary is left to zarr."""

    def __init__(self, stored: StoredArray) -> None:
        self.stored = stored
        self.array = stored.open()
        codecs = getattr(self.array.metadata, "codecs", ())
        self._is_own = [type(codec).__name__ for codec in codecs] == _OWN_CODECS
        self._chunk = self.array.chunks
        self._shape = self.array.shape
        self._dtype = self.array.dtype.newbyteorder("<")

    def _intact(self, indices: Sequence[tuple[int, ...]]) -> Iterator[bytes | None]:
        """Each chunk's Blosc buffer, or None where it must be left to zarr."""
        keys = list(map(self.array.metadata.encode_chunk_key, indices))
        contents = _contents(self.stored.location, keys) if self._is_own else [None] * len(keys)
        return (each[:-CHECKSUM_BYTES] if each and is_intact(each) else None for each in contents)

    def _decoded(self, index: tuple[int, ...], content: bytes | None) -> Array:
        """Of full size, even at the array's edge."""
        if content:
            return np.frombuffer(Blosc().decode(content), self._dtype).reshape(self._chunk)
        at = tuple(slice(n * size, (n + 1) * size) for n, size in zip(index, self._chunk))
        values = self.stored.read_from(self.array, at)
        return np.pad(values, [(0, size) for size in np.subtract(self._chunk, values.shape)])

    def planes(self, windows: Sequence[Window], planes: Sequence[int]) -> Iterator[Array]:
        """(plane, y, x) of the chunk that holds each window, which the next may overwrite.

        One chunk has all of the leading axes, and `planes` count along those as if they were one.
        """
        *depths, rows, columns = self._chunk
        indices = [(*[0] * len(depths), w.top // rows, w.left // columns) for w in windows]
        decoded = np.empty((len(planes), rows, columns), self._dtype)
        for index, content in zip(indices, self._intact(indices)):
            if content and (few := _blosc_of_planes(content, planes, decoded[0].nbytes)):
                Blosc().decode(few, decoded)
                yield decoded
            else:
                yield self._decoded(index, content).reshape(-1, rows, columns)[list(planes)]

    def read(self, window: Window) -> Array:
        if not self._is_own:
            return self.stored.read_from(self.array, (..., *window.slices))
        *depths, rows, columns = self._chunk
        values = np.empty((*self._shape[:-2], *window.shape), self._dtype)
        layers = product(*(range(0, size, step) for size, step in zip(self._shape, depths)))
        parts = list(product(layers, window.split(rows, columns)))
        starts = [(*layer, part.top, part.left) for layer, part in parts]
        indices = [tuple(at // size for at, size in zip(start, self._chunk)) for start in starts]
        for (layer, part), index, content in zip(parts, indices, self._intact(indices)):
            chunk = self._decoded(index, content)
            leading = (slice(start, start + step) for start, step in zip(layer, depths))
            target = values[(*leading, *part.within(window).slices)]
            own = part.moved(-index[-2] * rows, -index[-1] * columns)
            target[...] = chunk[(*map(slice, target.shape[:-2]), *own.slices)]
        return values
