"""Detecting a full disk by its effects, which GDAL, SQLite and HDF5 each report differently."""

import errno
import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cubeseek.common.errors import InputError

SPARE = 2**20  # bytes that a library may have given back as it failed


def is_full_disk(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _require_room(folder: str) -> None:
    """Raise the system's own error if the folder's largest file couldn't grow."""
    largest = max((entry.stat().st_size for entry in os.scandir(folder)), default=0)
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.seek(largest)
        probe.write(os.urandom(SPARE))  # Zeros might be compressed away.
        probe.flush()
        os.fsync(probe.fileno())


@contextmanager
def naming_a_full_disk(folder: str) -> Iterator[None]:
    """If writing in `folder` fails and its disk is full, that is the error."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, InputError) and not is_full_disk(error):
            _require_room(folder)
        raise


class PatientFile(io.FileIO):
    """For HDF5, which crashes if a write fails. The first failure is kept until `check`."""

    _failure: OSError | None = None

    def write(self, content: Any) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return size or 0

    def check(self) -> None:
        if self._failure:
            raise self._failure
