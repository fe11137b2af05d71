"""Knowing a full disk by its effects, which GDAL, SQLite and HDF5 each report in their own way."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from cubeseek.common.errors import InputError

SPARE = 2**20  # bytes that a library may have given back as it failed


def is_full_disk(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def require_room(folder: str, spare: int = 1) -> None:
    """Raise the system's own error if the folder's largest file couldn't grow by `spare` bytes."""
    largest = max((entry.stat().st_size for entry in os.scandir(folder)), default=0)
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.seek(largest)
        probe.write(os.urandom(spare))  # Zeros might be compressed away.
        probe.flush()
        os.fsync(probe.fileno())


@contextmanager
def naming_a_full_disk(folder: str) -> Iterator[None]:
    """If writing in `folder` fails and its disk is full, that is the error."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, InputError) and not is_full_disk(error):
            require_room(folder, SPARE)
        raise
