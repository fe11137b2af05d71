"""Text files, in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import re
import unicodedata

from cubeseek.common.errors import InputError
from cubeseek.common.locations import filesystem, is_folder, redact
from cubeseek.common.refusals import denied, refusal

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# From the escape of each byte that isn't UTF-8 to Windows-1252, or Latin-1 in its five gaps.
_LEGACY = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(128, 256)
}
# Instruments pad a text field with zero bytes. Those between digits are damage, and stay.
_FIELD_PADDING = re.compile(r"(?<=[^\d\0.,\n-])\0+|(?<!\0)\0{1,255}(?=[\n\t;])")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}m")  # in text that was pasted from a terminal


def decode_text(data: bytes) -> str:
    """The text, with "\\n" for every line ending and no byte-order mark. Never fails."""
    text = _decode(data).lstrip("\ufeff").rstrip("\0\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = _TERMINAL_COLOUR.sub("", text) if "\x1b" in text else text
    return _FIELD_PADDING.sub("", text) if "\0" in text else text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if unmarked := _unmarked_utf16(data[:4096]):
        return data.decode(unmarked, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Byte by byte, since editing can leave legacy characters in a file that is otherwise UTF-8.
        return data.decode("utf-8", errors="surrogateescape").translate(_LEGACY)


def _unmarked_utf16(start: bytes) -> str | None:
    """In UTF-16, digits and Latin letters leave every other byte zero."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def spelling_key(name: str) -> str:
    """The same for names that differ only in case, spacing, a last full stop, or encoding."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")


def read_start(location: str, count: int) -> bytes:
    """The first `count` bytes of a file, or all of a shorter one."""
    system, path = filesystem(location)
    try:
        if not system.isfile(path) and is_folder(location):
            raise IsADirectoryError
        with system.open(path, "rb", cache_type="none") as file:
            return file.read(count)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError) as error:
        raise refusal(location, "no such file. Check the path.") from error
    except IsADirectoryError as error:
        raise refusal(location, "is a folder. Name a file in it.") from error
    except PermissionError as error:
        raise denied(location, error) from error
    except Exception as error:  # each remote file system has errors of its own
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            redact(f"{location}: can't be read ({cause}). Check the path and your access to it.")
        ) from error


def read_text(location: str, limit: int) -> str:
    """The text of a file of at most `limit` bytes."""
    data = read_start(location, limit + 1)
    if len(data) > limit:
        raise InputError(
            f"{redact(location)}: is over the limit of {limit / 2**20:g} MB for this kind of "
            "file. Check that it is the file you meant."
        )
    return decode_text(data)
