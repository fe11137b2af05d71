"""ENVI headers, which describe cubes, masks and spectral libraries alike."""

import math
import posixpath
import re
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.images import TIFF_SUFFIXES
from cubeseek.common.locations import filesystem, redact
from cubeseek.common.text import read_text
from cubeseek.common.urls import signature_hint

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
DATA_SUFFIXES = (
    *("", ".img", ".dat", ".raw", ".bil", ".bip", ".bsq", ".hyspex", ".sli", ".lib", ".bin"),
    *(".envi", ".cube", ".slb", *TIFF_SUFFIXES),
)

# A wrong guess at any of these would scramble the values without a sign.
_LAYOUT_KEYS = (
    *("samples", "lines", "bands", "data type"),
    *("interleave", "byte order", "header offset"),
)
_LAYOUT_WITHOUT_EQUALS = re.compile(rf"({'|'.join(_LAYOUT_KEYS)})\W+(\d+|bil|bip|bsq)")
_RUN_TOGETHER = {key.replace(" ", ""): key for key in _LAYOUT_KEYS}  # as SARscape writes them
_OPENS_A_LIST = re.compile(r"=\s*\{")


@dataclass(frozen=True)
class EnviHeader:
    """A header's values, without their braces. An empty value counts as missing."""

    location: str
    values: dict[str, str]

    def __contains__(self, key: str) -> bool:
        return _plain_key(key) in self.values

    @overload
    def text(self, key: str) -> str | None: ...
    @overload
    def text(self, key: str, default: str) -> str: ...
    def text(self, key: str, default: str | None = None) -> str | None:
        return self.values.get(_plain_key(key), default)

    @overload
    def number(self, key: str) -> float | None: ...
    @overload
    def number(self, key: str, default: float) -> float: ...
    def number(self, key: str, default: float | None = None) -> float | None:
        text = self.text(key)
        return default if text is None else self._parse_number(key, text.split(";")[0])

    @overload
    def integer(self, key: str) -> int | None: ...
    @overload
    def integer(self, key: str, default: int) -> int: ...
    def integer(self, key: str, default: int | None = None) -> int | None:
        value = self.number(key)
        if value is None:
            return default
        if not math.isfinite(value) or value != int(value):
            raise self.error(f"`{key}` is {value}, which is not a whole number")
        return int(value)

    def numbers(self, key: str) -> Array | None:
        text = self.text(key)
        if text is None:
            return None
        text = re.sub(r";[^\n]*", "", text)
        items = self._within_limit(key, text.replace(",", " ").split(None, limits.HEADER_ITEMS))
        return np.array([self._parse_number(key, item) for item in items]) if items else None

    def names(self, key: str) -> list[str] | None:
        text = self.text(key)
        if text is None:
            return None
        items = self._within_limit(key, text.strip(", \n\t").split(",", limits.HEADER_ITEMS))
        return [" ".join(item.split()) for item in items]

    def class_names(self) -> dict[int, str]:
        return dict(enumerate(self.names("class names") or ()))

    def good_band_flags(self) -> Array | None:
        """0 for each bad band. EMIT's converter writes `good_wavelengths` in place of `bbl`."""
        key = next((key for key in ("good wavelengths", "bad band list") if key in self), "bbl")
        return self.numbers("bbl" if "bbl" in self else key)

    @property
    def dtype(self) -> np.dtype[Any]:
        code = self.integer("data type")
        order = self.integer("byte order", 0)
        if code is None:
            raise self.error("has no `data type`")
        if code in (6, 9):
            raise InputError(
                f"{redact(self.location)}: holds complex numbers (`data type` {code}), "
                "not spectra. Give a reflectance or radiance file."
            )
        if code not in DATA_TYPES:
            raise self.error(f"`data type` is {code}, not one of {sorted(DATA_TYPES)}")
        if order not in (0, 1):
            raise self.error(f"`byte order` is {order}, not 0 or 1")
        return np.dtype("<>"[order] + DATA_TYPES[code])

    def error(self, cause: str) -> InputError:
        return _header_error(self.location, cause)

    def _within_limit(self, key: str, items: list[str]) -> list[str]:
        if len(items) > limits.HEADER_ITEMS:
            raise self.error(f"`{key}` is over the limit of {limits.HEADER_ITEMS:,} entries")
        return items

    def _parse_number(self, key: str, text: str) -> float:
        try:
            return float(text.strip().strip("\"'").replace("−", "-"))
        except ValueError:
            raise self.error(f"`{key}` holds {text.strip()[:40]!r}, not a number") from None


def read_header(location: str) -> EnviHeader:
    return parse_header(read_text(location, limits.HEADER_BYTES), location)


def parse_header(text: str, location: str) -> EnviHeader:
    if text.count("\n") > limits.HEADER_ITEMS:
        raise _header_error(location, f"is over the limit of {limits.HEADER_ITEMS:,} lines")
    lines = [line.strip() for line in text.split("\n")]
    lines = [line for line in lines if line and not line.startswith(";")]
    values: dict[str, str] = {}
    at = 0
    while at < len(lines):
        key, equals, value = lines[at].partition("=")
        key = _plain_key(key)
        value = value.strip()
        at += 1
        if not equals:
            if _LAYOUT_WITHOUT_EQUALS.fullmatch(key):
                raise _header_error(location, f"the line {key[:40]!r} has no `=`")
            continue
        if not value and at < len(lines) and lines[at].startswith("{"):
            value = lines[at]
            at += 1
        if value.startswith("{"):
            value, at = _braced_value(value, lines, at, key, location)
        if key in _LAYOUT_KEYS and value and values.get(key, value).lower() != value.lower():
            raise _header_error(location, f"gives `{key}` twice, with different values")
        if value:
            values[key] = value
    if not any(key in values for key in _LAYOUT_KEYS):
        raise InputError(
            f"{redact(location)}: is not an ENVI header: it has no `samples`, `lines` or "
            "`bands`. Check that it is the file you meant."
        )
    return EnviHeader(location, values)


def _braced_value(
    first: str, lines: list[str], at: int, key: str, location: str
) -> tuple[str, int]:
    """What lies between the braces that `first` opens, and the index of the line after them."""
    parts = [first]
    free_text = key == "description"
    depth = first.count("{") - first.count("}")
    while depth > 0:
        following = lines[at] if at < len(lines) else ""
        # Free text may open a brace that it never closes; the next entry then ends it.
        if parts[-1].endswith("}") and _starts_entry(following):
            break
        if not following or (not free_text and _OPENS_A_LIST.search(following)):
            raise _header_error(location, f"the `{{` of `{key[:40]}` is never closed")
        # A description may quote lists, but one that follows a layout key is the header's own.
        free_text = free_text and _plain_key(following.partition("=")[0]) not in _LAYOUT_KEYS
        parts.append(following)
        depth += following.count("{") - following.count("}")
        at += 1
    whole = "\n".join(parts)
    return whole[1 : whole.rindex("}")].strip(), at


def _starts_entry(line: str) -> bool:
    """Whether `line` surely lies outside any braces: the end of the file, or a known key."""
    key = _plain_key(line.partition("=")[0])
    return not line or key in (*_LAYOUT_KEYS, "file type", "wavelength", "map info", "band names")


def _plain_key(key: str) -> str:
    words = key.replace("_", " ").lower().split()
    return _RUN_TOGETHER.get("".join(words), " ".join(words))


def _header_error(location: str, cause: str) -> InputError:
    return InputError(f"{redact(location)}: {cause}. Correct the header, or fetch it again.")


def is_header_name(location: str) -> bool:
    return location.lower().endswith(".hdr")


def find_header(data_location: str) -> str | None:
    """The header beside a data file: `a.img.hdr`, or else `a.hdr`."""
    stems = dict.fromkeys((data_location, posixpath.splitext(data_location)[0]))
    return _first_file([stem + suffix for stem in stems for suffix in (".hdr", ".HDR", ".Hdr")])


def owner_of_header(location: str) -> str | None:
    """The data file that the header beside `location` describes, if that is another file."""
    header = find_header(location)
    if header is None or location.lower().endswith(DATA_SUFFIXES[1:]):
        return None
    data = _data_of(header)
    return None if data == location else data


def _data_of(header: str) -> str | None:
    stem = header[: -len(".hdr")]
    suffixes = dict.fromkeys(case for each in DATA_SUFFIXES for case in (each, each.upper()))
    return _first_file([stem + suffix for suffix in suffixes])


def find_pair(location: str) -> tuple[str, str]:
    """The header and the data file, given either."""
    if _first_file([location]) is None:
        read_text(location, 0)  # raises, with the reason
    if not is_header_name(location):
        if header := find_header(location):
            return header, location
        name = posixpath.splitext(posixpath.basename(redact(location)))[0]
        raise InputError(
            f"{location}: has no ENVI header beside it. Put {name}.hdr in the same folder."
            + signature_hint(location)
        )
    if data := _data_of(location):
        return location, data
    name = posixpath.basename(redact(location))[: -len(".hdr")]
    raise InputError(
        f"{redact(location)}: is a header with no data file beside it. Put {name} (bare, or "
        "ending in .img, .dat, .raw, .bil, .bip, .bsq or .sli) in the same folder, or name the "
        "data file itself." + signature_hint(location)
    )


def _first_file(locations: list[str]) -> str | None:
    for location in locations:
        system, path = filesystem(location)
        if system.isfile(path):
            return location
    return None
