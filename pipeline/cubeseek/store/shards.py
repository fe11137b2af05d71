"""Sharded zarr 3 arrays, written a chunk at a time.

zarr itself writes a shard from all of its values at once. Here each chunk is compressed as it is
made, and one that hasn't changed passes to a new shard without being decoded.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import zarr
from numcodecs import Blosc, Zstd
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec

from cubeseek.common.arrays import Array
from cubeseek.common.locations import filesystem
from cubeseek.common.windows import Window
from cubeseek.store.arrays import DamagedStoreError
from cubeseek.store.chunks import CHECKSUM_BYTES, is_intact, with_checksum

ACROSS = 4  # chunks along each side of a shard

Index = tuple[int, int]  # of a chunk or a shard: down, and across
# The chunks of one square of ground, in the order of the leading axes. An empty one is all fill.
Encoded = list[bytes]

_ABSENT = 2**64 - 1  # in a shard's index


def square_at(index: Index, side: int) -> Window:
    return Window(0, side, 0, side).moved(side * index[0], side * index[1])


def square_in(shard: Index, at: Index, side: int) -> Window:
    """The chunk at some place within a shard."""
    return square_at((ACROSS * shard[0] + at[0], ACROSS * shard[1] + at[1]), side)


def grouped(indices: Iterable[Index], across: int) -> list[tuple[Index, list[Index]]]:
    """In squares of so many a side, by the index of each."""
    groups: dict[Index, list[Index]] = {}
    for down, along in sorted(indices):
        groups.setdefault((down // across, along // across), []).append((down, along))
    return list(groups.items())


@dataclass(frozen=True)
class Variable:
    """`dims`, `shape` and `chunk` are of the axes that come before y and x."""

    dtype: str
    fill: float
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    chunk: tuple[int, ...] = ()
    is_noisy: bool = False  # Such values compress better with their bytes shuffled.

    @cached_property
    def codec(self) -> Any:
        return Blosc("zstd", 1, Blosc.SHUFFLE) if self.is_noisy else Zstd(1)

    @property
    def counts(self) -> tuple[int, ...]:
        """Of chunks, along each of those axes."""
        return tuple(-(-size // step) for size, step in zip(self.shape, self.chunk))

    @cached_property
    def parts(self) -> list[tuple[slice, ...]]:
        steps = [
            [slice(at * step, (at + 1) * step) for at in range(count)]
            for count, step in zip(self.counts, self.chunk)
        ]
        return list(product(*steps))

    def blank(self, shape: tuple[int, ...]) -> Array:
        return np.full((*self.shape, *shape), self.fill, self.dtype)


class Scattered(NamedTuple):
    """A chunk that is mostly fill."""

    cells: Array  # numbered row by row
    values: Array  # (plane, cell)


@dataclass(frozen=True)
class ShardedArray:
    location: str
    variable: Variable
    side: int  # of a chunk

    def create(self, shape: tuple[int, int], attributes: Mapping[str, Any]) -> None:
        """Write the metadata. Shards that are already there stay."""
        variable = self.variable
        depth = [count * step for count, step in zip(variable.counts, variable.chunk)]
        shuffling = BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")
        files: dict[str, Any] = {}
        zarr.create_array(
            files,
            shape=(*variable.shape, *shape),
            dtype=variable.dtype,
            chunks=(*variable.chunk, self.side, self.side),
            shards=(*depth, ACROSS * self.side, ACROSS * self.side),
            fill_value=variable.fill,
            compressors=[shuffling if variable.is_noisy else ZstdCodec(level=1), Crc32cCodec()],
            attributes={**variable.attributes, **attributes},
            dimension_names=(*variable.dims, "y", "x"),
        )
        system, path = filesystem(self.location)
        system.pipe_file(f"{path}/zarr.json", files["zarr.json"].to_bytes())

    def shard(self, index: Index) -> str:
        """Its location."""
        return "/".join([self.location, "c", *"0" * len(self.variable.shape), *map(str, index)])

    def encode(self, values: Array) -> Encoded:
        variable = self.variable
        shape = (*variable.chunk, self.side, self.side)
        chunks = []
        for part in variable.parts:
            own = values[part]
            if own.shape != shape:
                lacking = [(0, size) for size in np.subtract(shape, own.shape)]
                own = np.pad(own, lacking, constant_values=variable.fill)
            chunks.append(self._encoded(own))
        return chunks

    def encode_scattered(self, chunks: Sequence[Scattered]) -> Encoded:
        """The first few along the leading axes. The rest are fill."""
        variable = self.variable
        values = np.full(math.prod(variable.chunk) * self.side**2, variable.fill, variable.dtype)
        encoded = []
        for chunk in chunks:
            places = np.arange(0, values.size, self.side**2)[:, None] + chunk.cells
            values[places] = chunk.values
            encoded.append(self._encoded(values))
            values[places] = variable.fill
        return encoded

    def _encoded(self, chunk: Array) -> bytes:
        stored = np.ascontiguousarray(chunk, np.dtype(self.variable.dtype).newbyteorder("<"))
        return with_checksum(self.variable.codec.encode(stored))

    def decode(self, chunks: Encoded) -> Array:
        variable = self.variable
        if not variable.shape:
            return self._decoded(chunks[0])
        values = variable.blank((self.side, self.side))
        for part, chunk in zip(variable.parts, chunks):
            if chunk:
                values[part] = self._decoded(chunk)[tuple(map(slice, values[part].shape))]
        return values

    def _decoded(self, chunk: bytes) -> Array:
        content = self.variable.codec.decode(chunk[:-CHECKSUM_BYTES])
        stored = np.frombuffer(content, np.dtype(self.variable.dtype).newbyteorder("<"))
        return stored.reshape(*self.variable.chunk, self.side, self.side)

    def write_shard(self, index: Index, squares: Mapping[Index, Encoded]) -> int:
        """`squares` are by their places within it. Returns its size in bytes."""
        table = np.full((math.prod(self.variable.counts), ACROSS, ACROSS, 2), _ABSENT, "<u8")
        content = bytearray()
        for (down, across), chunks in sorted(squares.items()):
            for depth, chunk in enumerate(chunks):
                if chunk:
                    table[depth, down, across] = len(content), len(chunk)
                    content += chunk
        content += with_checksum(table.tobytes())
        system, path = filesystem(self.shard(index))
        system.pipe_file(path, bytes(content))
        return len(content)

    def read_shard(self, index: Index) -> dict[Index, Encoded]:
        """The squares that hold anything, with their checksums verified."""
        system, path = filesystem(self.shard(index))
        try:
            content = system.cat_file(path)
        except FileNotFoundError as error:
            raise self._damaged(index, "missing") from error

        def checked(part: bytes) -> bytes:
            if not is_intact(part):
                raise self._damaged(index, "damaged")
            return part

        shape = (math.prod(self.variable.counts), ACROSS, ACROSS, 2)
        listing = checked(content[-8 * math.prod(shape) - CHECKSUM_BYTES :])
        table = np.frombuffer(listing[:-CHECKSUM_BYTES], "<u8").reshape(shape)
        return {
            (down, across): [
                b"" if start == _ABSENT else checked(content[start : start + size])
                for start, size in table[:, down, across].tolist()
            ]
            for down, across in np.argwhere((table[..., 0] != _ABSENT).any(axis=0)).tolist()
        }

    def _damaged(self, index: Index, state: str) -> DamagedStoreError:
        return DamagedStoreError(f"{self.shard(index)}: is {state}. Copy or make the store again.")
