"""A Cloud-Optimized GeoTIFF from only those of its tiles that have data.

GDAL's own driver visits every tile of the bounding box, and takes none that a worker compressed.
So GDAL gives the tags, and the file is laid out here, as that driver's documentation describes.
"""

import math
import struct
import tempfile
import zlib
from collections.abc import Iterable, Sequence
from itertools import accumulate
from os.path import dirname
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array

TILE = 512
DEFLATE_LEVEL = 4
# What the file whose tags are taken must be created with.
PROFILE = {
    "blockxsize": TILE,
    "blockysize": TILE,
    "compress": "deflate",
    "interleave": "pixel",
    "sparse_ok": True,
    "ENDIANNESS": "LITTLE",
    "BIGTIFF": "NO",
}
CLASSIC_BYTES = 2**32  # A larger file must be a BigTIFF.

_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_GHOST_AREA = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%b" % (len(_LAYOUT), _LAYOUT)
_LEADER = _TRAILER = 4  # bytes round each tile

SUBFILE_TYPE, WIDTH, HEIGHT, TILE_OFFSETS, TILE_SIZES = 254, 256, 257, 324, 325
# GeoTIFF's own, and GDAL's metadata. An overview has none.
_OF_THE_FULL_IMAGE = {33550, 33922, 34264, 34735, 34736, 34737, 42112}
_LONG, _LONG8 = 4, 16
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, _LONG: 4, 5: 8, 12: 8, _LONG8: 8}


class Tag(NamedTuple):
    type: int
    content: bytes


class _Flavour(NamedTuple):
    signature: bytes
    entries: str  # the format of a directory's count of them
    offset: str  # and that of a place in the file
    offset_type: int


_CLASSIC = _Flavour(b"II*\0", "H", "I", _LONG)
_BIG = _Flavour(b"II+\0\x08\0\0\0", "Q", "Q", _LONG8)

Tags = dict[int, Tag]
TileKey = tuple[int, tuple[int, int]]  # its level, and its place down and across


def _tags_of(tiff: bytes) -> Tags:
    (directory,) = struct.unpack_from("<I", tiff, 4)
    (entries,) = struct.unpack_from("<H", tiff, directory)
    tags = {}
    for at in range(directory + 2, directory + 2 + 12 * entries, 12):
        code, kind, count, offset = struct.unpack_from("<HHII", tiff, at)
        size = count * _BYTES_OF_TYPE[kind]
        start = offset if size > 4 else at + 8
        tags[code] = Tag(kind, tiff[start : start + size])
    return tags


def _numbers(kind: int, values: Array | int) -> Tag:
    return Tag(kind, np.asarray(values).astype(f"<u{_BYTES_OF_TYPE[kind]}").tobytes())


def _even(content: bytes) -> bytes:
    return content + b"\0" * (len(content) % 2)


def _header(flavour: _Flavour, levels: Sequence[Tags]) -> bytes:
    """All the directories, and then the values that don't fit in them."""
    count, offset = (struct.Struct(f"<{each}") for each in (flavour.entries, flavour.offset))
    entry = struct.Struct(f"<HH{flavour.offset}{offset.size}s")
    first = len(flavour.signature) + offset.size + len(_even(_GHOST_AREA))
    lengths = (count.size + len(tags) * entry.size + offset.size for tags in levels)
    *starts, end = accumulate(lengths, initial=first)
    parts = [flavour.signature, offset.pack(first), _even(_GHOST_AREA)]
    values = {}
    # The lists of tiles come last, so that a reader's first request brings all the rest.
    every = [(level, code) for level, tags in enumerate(levels) for code in tags]
    outside = []
    for level, code in sorted(every, key=lambda each: each[1] in (TILE_OFFSETS, TILE_SIZES)):
        values[level, code] = content = levels[level][code].content
        if len(content) > offset.size:
            values[level, code] = offset.pack(end)
            outside.append(_even(content))
            end += len(outside[-1])
    for level, (tags, following) in enumerate(zip(levels, [*starts[1:], 0])):
        parts.append(count.pack(len(tags)))
        for code, tag in sorted(tags.items()):
            items = len(tag.content) // _BYTES_OF_TYPE[tag.type]
            parts.append(entry.pack(code, tag.type, items, values[level, code]))
        parts.append(offset.pack(following))
    return b"".join([*parts, *outside])


def _level_tags(
    flavour: _Flavour, full: Tags, level: int, shape: tuple[int, int], spans: dict[TileKey, range]
) -> Tags:
    """spans: where each tile's bytes are in the file."""
    table = np.zeros((2, *(math.ceil(side / TILE) for side in shape)), np.uint64)
    for (own, (down, across)), span in spans.items():
        if own == level:
            table[:, down, across] = span.start, len(span)
    overview = {code: tag for code, tag in full.items() if code not in _OF_THE_FULL_IMAGE}
    return (overview | {SUBFILE_TYPE: _numbers(_LONG, 1)} if level else full) | {
        HEIGHT: _numbers(_LONG, shape[0]),
        WIDTH: _numbers(_LONG, shape[1]),
        TILE_OFFSETS: _numbers(flavour.offset_type, table[0]),
        TILE_SIZES: _numbers(_LONG, table[1]),
    }


def encoded(values: Array) -> bytes:
    """A tile's (y, x) or (y, x, band), as the file holds it."""
    stored = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return zlib.compress(stored.data, DEFLATE_LEVEL)


def write_sparse_cog(
    path: str,
    like: bytes,
    shapes: Sequence[tuple[int, int]],
    tiles: Iterable[tuple[TileKey, bytes]],
) -> None:
    """like: a small GeoTIFF of `PROFILE` with the same corner. shapes: the finest level's first.

    tiles: `encoded`, in any order.
    """
    full = _tags_of(like)
    with tempfile.TemporaryFile(dir=dirname(path)) as waiting, open(path, "wb") as file:
        held = {}
        for key, content in tiles:
            held[key] = waiting.tell(), waiting.write(content)
        order = sorted(held, key=lambda key: (-key[0], key[1]))  # The coarsest level comes first.

        def header(flavour: _Flavour, start: int) -> bytes:
            spans = {}
            for key in order:
                spans[key] = range(start + _LEADER, start + _LEADER + held[key][1])
                start = spans[key].stop + _TRAILER
            levels = [_level_tags(flavour, full, *each, spans) for each in enumerate(shapes)]
            return _header(flavour, levels)

        size = len(header(_CLASSIC, 0)) + waiting.tell() + (_LEADER + _TRAILER) * len(held)
        flavour = _CLASSIC if size < CLASSIC_BYTES else _BIG
        file.write(header(flavour, len(header(flavour, 0))))
        for key in order:
            waiting.seek(held[key][0])
            content = waiting.read(held[key][1])
            file.write(len(content).to_bytes(_LEADER, "little") + content + content[-_TRAILER:])
