"""A small area's stored values, copied as they are first read.

A run reads its pixels several times, and a file gives them only in whole lines or whole chunks.
"""

import os
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Sequence
from contextlib import suppress

import dask.config
import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Swath
from cubeseek.common.locations import filesystem, is_url, names_in, remove
from cubeseek.common.windows import Window
from cubeseek.engine.graph import map_reduce, nothing
from cubeseek.readers.cubes.raw import RawArray
from cubeseek.readers.source import Source

MOST_SHARE = 0.1  # of the scene
MOST_BYTES = 2 * 10**9


def is_worth_copying(whole: Source, parts: Sequence[Window]) -> bool:
    height, width, bands = whole.description.shape
    pixels = sum(part.shape[0] * part.shape[1] for part in parts)
    size = pixels * bands * whole.description.dtype.itemsize
    return pixels <= MOST_SHARE * height * width and size <= MOST_BYTES


def _name(part: Window) -> str:
    return f"{part.top}_{part.left}"


class AreaCopy(Source):
    """The whole scene, of which `parts` are kept in a folder, a raw file for each.

    It only saves reading. Where the folder is full, gone or out of reach, the scene is read.
    """

    def __init__(self, whole: Source, parts: Sequence[Window]) -> None:
        self.location = whole.location
        self.files = whole.files
        self.description = whole.description
        self.block = whole.block
        self.held_bytes = whole.held_bytes
        self.parts = parts
        self._whole = whole
        self._begin()

    def _begin(self) -> None:
        parent = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
        self._folder = f"{parent}/cubeseek-{uuid.uuid4().hex}"
        self._is_temporary = True
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        with suppress(OSError):
            os.makedirs(self._folder, 0o700)

    def swath(self) -> Swath | None:
        return self._whole.swath()

    def _keep(self, part: Window, stored: Array) -> None:
        file = f"{self._folder}/{_name(part)}"
        stored = np.ascontiguousarray(stored, self.description.dtype)
        with suppress(OSError):
            if is_url(file):
                system, path = filesystem(file)
                system.pipe_file(path, stored.tobytes())
                return
            draft = f"{file}.{uuid.uuid4().hex}"  # Another task may be reading the file.
            with open(draft, "wb") as content:
                content.write(stored.data)
            os.replace(draft, file)

    def read(self, window: Window) -> Array:
        part = next((each for each in self.parts if each.overlap(window) == window), None)
        if part is None:
            return self._whole.read(window)
        bands, dtype = self.description.shape[2], self.description.dtype
        kept = RawArray(f"{self._folder}/{_name(part)}", 0, (*part.shape, bands), dtype)
        rows, columns = window.within(part).slices
        with suppress(InputError):  # In whole rows, which a bucket gives in one request.
            return kept.read((rows, slice(0, part.shape[1]), slice(0, bands)))[:, columns]
        if not os.path.isdir(self._folder):
            return self._whole.read(window)
        stored = self._whole.read(part)
        self._keep(part, stored)
        return stored[rows, columns]

    def _copy(self, part: Window) -> None:
        if is_url(self._folder) or os.path.isdir(self._folder):
            self._keep(part, self._whole.read(part))

    def _move_to(self, folder: str) -> None:
        remove(folder)  # It has no checksums, so what an interrupted run left isn't trusted.
        system, path = filesystem(folder)
        if not is_url(folder):
            os.makedirs(folder)
        for name in names_in(self._folder):
            system.put_file(f"{self._folder}/{name}", f"{path}/{name}")
        self.discard()
        self._folder, self._is_temporary = folder, False

    def complete(self, folder: str | None) -> None:
        """Copy the rest in a pass of its own, so that no two tasks read one part.

        folder: one that the workers share, in place of a temporary one.
        """
        if not (self._is_temporary and os.path.isdir(self._folder)):
            self._begin()
        if folder:
            self._move_to(folder)
        kept = set(names_in(self._folder))
        if left := [part for part in self.parts if _name(part) not in kept]:
            map_reduce("read the area", self._copy, left, nothing, flat=True)

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
