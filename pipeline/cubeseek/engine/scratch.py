"""Room for state that grows with the scene, where the workers can reach it."""

import atexit
import shutil
import tempfile
import uuid
from collections.abc import Sequence

import dask.config
import numpy as np

from cubeseek.common.locations import filesystem, is_url, remove
from cubeseek.engine.cluster import require_shared_folder
from cubeseek.engine.graph import map_reduce, nothing
from cubeseek.engine.progress import showing
from cubeseek.engine.scheduling import MANY_THREADS, thread_count
from cubeseek.store.arrays import StoredArray


class Scratch:
    """A folder or URL. Without one, a temporary folder is made when first needed."""

    def __init__(self, location: str | None = None, *, temporary: bool = True) -> None:
        self._parent = location
        self._temporary = temporary
        self._location: str | None = None

    def folder(self) -> str:
        if self._location is None:
            if self._parent is None:
                parent = dask.config.get("temporary-directory", None)
                location = tempfile.mkdtemp(prefix="cubeseek-", dir=parent)
                atexit.register(shutil.rmtree, location, ignore_errors=True)
            elif self._temporary:
                location = f"{self._parent}/cubeseek-{uuid.uuid4().hex}"
                # Scores are lazy, so they may need it for as long as the process lives.
                atexit.register(remove, location)
            else:
                location = self._parent
            require_shared_folder(location, "Give `scratch`, a folder or URL that they share.")
            self._location = location
        return self._location

    def array(self, shape: tuple[int, ...], chunks: tuple[int, ...]) -> StoredArray:
        """A new float32 array. Two tasks must never write to one chunk."""
        array = StoredArray(f"{self.folder()}/{uuid.uuid4().hex}")
        array.create(shape, np.dtype(np.float32), chunks, compress=False)
        return array


def _remove_all(locations: Sequence[str]) -> None:
    for location in locations:
        remove(location)


def discard(arrays: Sequence[StoredArray]) -> None:
    """Delete scratch arrays. On a disk that takes seconds, so a large cluster shares the work."""
    rows: list[str] = []
    local = [array for array in arrays if not is_url(array.location)]
    if local and (threads := thread_count()) >= MANY_THREADS:
        for array in local:
            remove(f"{array.location}/zarr.json")  # First, so that none takes the rest for whole.
            system, chunks = filesystem(f"{array.location}/c")
            rows += system.ls(chunks) if system.exists(chunks) else []
    if rows:
        shares = [rows[first::threads] for first in range(min(threads, len(rows)))]
        with showing(None):
            map_reduce("discard", _remove_all, shares, nothing, flat=True)
    for array in arrays:
        array.delete()
