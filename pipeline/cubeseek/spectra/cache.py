"""Large libraries as they were read, in the user's cache folder.

An entry is named by a digest of all that decides it: the contents of the files, their paths, and
the readers' own source. So it can't go stale. A cache that fails in any way is passed over.
"""

import hashlib
import json
import os
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from platformdirs import user_cache_dir

from cubeseek.common.errors import InputError
from cubeseek.common.locations import is_url
from cubeseek.common.notes import stored_notes
from cubeseek.spectra.files import files_behind, read_spectra
from cubeseek.spectra.packing import Packer, unpacked_spectrum
from cubeseek.spectra.targets import Spectrum

FEWEST_BYTES = 2**20  # A smaller library is read in no time.
MOST_BYTES = 2**29  # A larger folder probably holds cubes too.
KEPT = 8  # entries, those last used

_Read = tuple[list[Spectrum], list[str]]


@cache
def _source_digest() -> bytes:
    total, package = hashlib.sha256(), Path(__file__).parents[1]
    for part in ("common", "spectra"):
        for source in sorted((package / part).rglob("*.py")):
            total.update(source.read_bytes())
    return total.digest()


def _cache_folder() -> str:
    """Empty if it is turned off, or the user has no home."""
    if (chosen := os.environ.get("CUBESEEK_CACHE")) is not None:
        return chosen
    with suppress(RuntimeError):
        if os.path.isabs(usual := user_cache_dir("cubeseek", appauthor=False)):
            return usual
    return ""


def _entry_for(location: str, variable: str | None) -> Path | None:
    """None for a library that isn't to be kept."""
    folder = _cache_folder()
    if not folder or is_url(location):
        return None
    try:
        files = files_behind(location)
        if not FEWEST_BYTES <= sum(map(os.path.getsize, files)) <= MOST_BYTES:
            return None
        total = hashlib.sha256(_source_digest() + repr((location, variable, files)).encode())
        for name in files:
            with open(name, "rb") as file:
                total.update(hashlib.file_digest(file, "sha256").digest())
    except (OSError, InputError):  # Reading it will say what is wrong.
        return None
    return Path(folder, f"library_{total.hexdigest()[:32]}.npz")


def _load(entry: Path) -> _Read:
    with entry.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        index, values = json.loads(arrays["index"].tobytes()), arrays["values"]
    with suppress(OSError):
        os.utime(entry)
    spectra = [
        unpacked_spectrum(values, about | {"notes": tuple(stored_notes(about["notes"]))})
        for about in index["spectra"]
    ]
    return spectra, stored_notes(index["notes"])


def _save(entry: Path, spectra: list[Spectrum], notes: list[str]) -> None:
    packer = Packer()
    listed = [packer.add_spectrum(each) | {"notes": each.notes} for each in spectra]
    entry.parent.mkdir(0o700, parents=True, exist_ok=True)
    draft = entry.with_name(f"library_{uuid.uuid4().hex}.npz")  # If abandoned, it ages out too.
    try:
        draft.write_bytes(packer.archive({"spectra": listed, "notes": notes}))
        draft.replace(entry)
    finally:
        draft.unlink(missing_ok=True)
    entries = entry.parent.glob(f"library_{'[0-9a-f]' * 32}.npz")
    for old in sorted(entries, key=os.path.getmtime)[:-KEPT]:
        old.unlink()


def cached_spectra(location: str, variable: str | None) -> _Read:
    """As `read_spectra`."""
    entry = _entry_for(location, variable)
    if entry:
        with suppress(Exception):  # It is absent, or damaged in any of a zip file's many ways.
            return _load(entry)
    read = read_spectra(location, variable)
    if entry and entry == _entry_for(location, variable):  # No file changed while it was read.
        with suppress(OSError):
            _save(entry, *read)
    return read
