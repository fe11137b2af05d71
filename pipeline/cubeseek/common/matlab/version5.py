"""The format of MATLAB 5 to 7: nested elements, each a type, a size and its bytes."""

import io
import math
import struct
from collections.abc import Collection, Iterable
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.matlab.streams import InflatingStream, PlainStream, Stream
from cubeseek.common.matlab.variable import (
    CELLS,
    DEEPEST_STRUCT,
    LONGEST_NAME,
    NUMBERS,
    OBJECT,
    STRUCTS,
    TEXT,
    Variable,
    Walk,
    dense,
    element_names,
    text_rows,
)

_FILE_HEADER_BYTES = 128
_TAG_BYTES = 8
_LONGEST_HEADING = 2**20  # bytes of a variable's dimensions, name or field names

# Types of element.
_MATRIX = 14
_COMPRESSED = 15
_UTF8 = 16
_NUMBER_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",  # UTF-16
    18: "u4",  # UTF-32
}

# Classes of array, and the flags stored beside them.
_CELL = 1
_STRUCT = 2
_CHAR = 4
_SPARSE = 5
_NUMERIC = range(6, 16)
_OPAQUE = 17  # tables, strings and other objects
_LOGICAL_FLAG = 0x200
_COMPLEX_FLAG = 0x800


class _Tag(NamedTuple):
    type: int
    size: int
    padding: int


class _Heading(NamedTuple):
    array_class: int
    flags: int
    shape: tuple[int, ...]
    name: str


def walk_version5(file: BinaryIO, load: Collection[str]) -> Walk:
    mark = file.read(_FILE_HEADER_BYTES)[_FILE_HEADER_BYTES - 2 :]
    if mark not in (b"IM", b"MI"):
        raise ValueError("its header is not MATLAB's")
    order = "<" if mark == b"IM" else ">"
    end = file.seek(0, io.SEEK_END)
    position = _FILE_HEADER_BYTES
    while position < end:
        file.seek(position)
        element_type, size = struct.unpack(order + "II", file.read(_TAG_BYTES))
        position += _TAG_BYTES + size
        if position > end:
            raise ValueError("it is cut short")
        if element_type == _COMPRESSED:
            stream: Stream = InflatingStream(file, size)
            stream.read(_TAG_BYTES)
        elif element_type == _MATRIX:
            stream = PlainStream(file, size)
        else:
            raise ValueError(f"an element of type {element_type} stands where a variable should")
        found = list(_Parser(stream, order, load).variable())
        if any(value is not None for _, value in found):
            stream.verify()
        yield from found


class _Parser:
    """Reads one top-level variable."""

    def __init__(self, stream: Stream, order: str, load: Collection[str]) -> None:
        self._stream = stream
        self._order = order
        self._load = load

    def variable(self) -> Walk:
        heading = self._heading()
        if heading.name:  # MATLAB keeps the contents of objects in a variable with no name
            yield from self._array(heading, heading.name)

    def _array(self, heading: _Heading, name: str) -> Walk:
        shape = heading.shape
        load = name in self._load
        if heading.array_class == _STRUCT and math.prod(shape) == 1:
            yield from self._fields([name])
        elif heading.array_class == _STRUCT:
            yield Variable(name, STRUCTS, shape), None
            if load:
                yield from self._fields(element_names(name, math.prod(shape)))
        elif heading.array_class == _CELL:
            yield Variable(name, CELLS, shape), self._cell_texts(shape) if load else None
        elif heading.array_class == _CHAR:
            yield Variable(name, TEXT, shape), self._text(shape) if load else None
        elif heading.array_class != _SPARSE and heading.array_class not in _NUMERIC:
            yield Variable(name, OBJECT, shape), None
        elif heading.flags & _COMPLEX_FLAG:
            yield Variable(name, NUMBERS, shape, np.dtype(complex)), None
        elif heading.array_class == _SPARSE:
            variable = Variable(name, NUMBERS, shape, np.dtype(np.float64))
            yield variable, self._sparse(heading) if load else None
        else:
            tag = self._tag()
            variable = Variable(name, NUMBERS, shape, self._dtype(tag).newbyteorder("="))
            if tag.size != variable.nbytes:
                raise ValueError(f"{name} has more or fewer values than its shape needs")
            yield variable, self._numbers(tag).reshape(shape, order="F") if load else None

    def _fields(self, structs: Iterable[str]) -> Walk:
        """The fields' names come once, and then the values of each struct in turn."""
        (length,) = struct.unpack(self._order + "i", self._short_element())
        names = self._short_element()
        for parent in structs if names else ():
            if parent.count("/") >= DEEPEST_STRUCT:
                raise ValueError("its structs are nested too deeply")
            for start in range(0, len(names), max(length, 1)):
                field = names[start : start + length].split(b"\0")[0].decode("latin-1")
                size = self._matrix_size()
                end = self._stream.position + size
                if size:
                    yield from self._array(self._heading(), f"{parent}/{field}")
                self._stream.skip_to(end)

    def _cell_texts(self, shape: tuple[int, ...]) -> list[str] | None:
        """None unless every item is a short text."""
        texts = []
        for _ in range(math.prod(shape)):
            size = self._matrix_size()
            end = self._stream.position + size
            rows = []
            if size:
                item = self._heading()
                if item.array_class != _CHAR or math.prod(item.shape) > LONGEST_NAME:
                    return None
                rows = self._text(item.shape)
            texts.append("".join(rows))
            self._stream.skip_to(end)
        return texts

    def _text(self, shape: tuple[int, ...]) -> list[str]:
        if not math.prod(shape):
            return []
        tag = self._tag()
        if tag.type == _UTF8:
            letters = self._bytes(tag).decode(errors="replace")
            codes = np.array([ord(letter) for letter in letters], np.int64)
        else:
            codes = self._numbers(tag)
        if len(shape) == 2 and shape[0] == 1:
            return text_rows(codes)  # writers disagree on how to count letters beyond ASCII
        return text_rows(codes.reshape(shape, order="F"))

    def _sparse(self, heading: _Heading) -> Array:
        rows = self._numbers(self._tag())
        column_starts = self._numbers(self._tag())
        # MATLAB labels a logical matrix's bytes as doubles. They are all 1, so needn't be read.
        logical = heading.flags & _LOGICAL_FLAG
        values = np.ones(len(rows)) if logical else self._numbers(self._tag())
        return dense(heading.shape, rows, column_starts, values)

    def _heading(self) -> _Heading:
        (flags,) = struct.unpack_from(self._order + "I", self._short_element())
        array_class = flags & 0xFF
        shape: tuple[int, ...] = ()
        if array_class != _OPAQUE:
            shape = tuple(np.frombuffer(self._short_element(), self._order + "u4").tolist())
            if not 2 <= len(shape) <= 32:
                raise ValueError(f"a variable has {len(shape)} dimensions")
        return _Heading(array_class, flags, shape, self._short_element().decode("latin-1"))

    def _matrix_size(self) -> int:
        tag = self._tag()
        if tag.type != _MATRIX:
            raise ValueError(f"an element of type {tag.type} stands where an array should")
        return tag.size

    def _tag(self) -> _Tag:
        (word,) = struct.unpack(self._order + "I", self._stream.read(4))
        # An element of up to four bytes keeps its size in the upper half of its type.
        if small_size := word >> 16:
            if small_size > 4:
                raise ValueError("an element has a damaged size")
            return _Tag(word & 0xFFFF, small_size, 4 - small_size)
        (size,) = struct.unpack(self._order + "I", self._stream.read(4))
        return _Tag(word, size, -size % 8)

    def _dtype(self, tag: _Tag) -> np.dtype[Any]:
        if tag.type not in _NUMBER_TYPES:
            raise ValueError(f"{tag.type} is not a type of number")
        return np.dtype(self._order + _NUMBER_TYPES[tag.type])

    def _numbers(self, tag: _Tag) -> Array:
        values = np.frombuffer(self._bytes(tag), self._dtype(tag))
        if values.dtype.isnative:
            return values
        return values.byteswap(inplace=True).view(values.dtype.newbyteorder("="))

    def _short_element(self) -> bytearray:
        tag = self._tag()
        if tag.size > _LONGEST_HEADING:
            raise ValueError("a variable has a damaged heading")
        return self._bytes(tag)

    def _bytes(self, tag: _Tag) -> bytearray:
        data = self._stream.read(tag.size)
        self._stream.skip_padding(tag.padding)
        return data
