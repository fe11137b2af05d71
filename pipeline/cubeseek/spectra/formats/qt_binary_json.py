"""Qt 5's binary form of JSON, in which EnMAP-Box long kept its profiles.

A container is its size, its count and where its table lies, all relative to its own start. An
array's table holds values; an object's holds the places of entries, each a value and then its key.
"""

import struct
from typing import Any

SIGNATURE = b"qbjs\1\0\0\0"
_NULL, _BOOLEAN, _NUMBER, _TEXT, _ARRAY = range(5)
_COMPACT = 8  # A number is in the value itself, or a text is in Latin-1.
_COMPACT_KEY = 16


def flat_object(data: bytes) -> dict[str, Any]:
    """An object of numbers, texts and lists of those. Anything nested deeper becomes None."""
    start = len(SIGNATURE)
    members = {}
    for place in _table(data, start):
        (word,) = struct.unpack_from("<I", data, start + place)
        key = _text(data, start + place + 4, bool(word & _COMPACT_KEY))
        if word & 7 == _ARRAY:
            array = start + (word >> 5)
            members[key] = [_scalar(data, array, item) for item in _table(data, array)]
        else:
            members[key] = _scalar(data, start, word)
    return members


def _table(data: bytes, container: int) -> tuple[int, ...]:
    _, kind_and_count, table = struct.unpack_from("<3I", data, container)
    return struct.unpack_from(f"<{kind_and_count >> 1}I", data, container + table)


def _scalar(data: bytes, container: int, word: int) -> Any:
    kind = word & 7
    payload = word >> 5  # of 27 bits
    if kind == _BOOLEAN:
        return bool(payload)
    if kind == _NUMBER and word & _COMPACT:
        return payload - (payload >> 26 << 27)  # with its sign
    if kind == _NUMBER:
        return struct.unpack_from("<d", data, container + payload)[0]
    return _text(data, container + payload, bool(word & _COMPACT)) if kind == _TEXT else None


def _text(data: bytes, at: int, is_latin: bool) -> str:
    if is_latin:
        (length,) = struct.unpack_from("<H", data, at)
        return data[at + 2 : at + 2 + length].decode("latin-1")
    (length,) = struct.unpack_from("<I", data, at)
    return data[at + 4 : at + 4 + 2 * length].decode("utf-16-le")
