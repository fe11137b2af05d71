"""Digests of a run's inputs and options. A run resumes only the work of one with the same."""

import hashlib
from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from cubeseek.common.locations import absolute, filesystem, redact
from cubeseek.common.version import __version__
from cubeseek.engine.array_sources import DaskSource, NumpySource

if TYPE_CHECKING:  # They load numba, which a mosaic has no use for.
    from cubeseek.engine.cube import Cube
    from cubeseek.workflow.targets import TargetRequest

_CHANGES_WITH_CONTENT = (
    "size",
    "mtime",
    "created",
    "ino",
    "ETag",
    "LastModified",
    "Last-Modified",
    "generation",
)


def digest(*parts: Any) -> str:
    total = hashlib.sha256(__version__.encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(f"{part.dtype.str}{part.shape}".encode() + part.tobytes())
        else:
            total.update(repr(part).encode() + b"\0")
    return total.hexdigest()


def files_fingerprint(files: Iterable[str]) -> str:
    """By their sizes and times. A folder stands for all that is in it."""
    states = []
    for file in files:
        system, path = filesystem(absolute(file))
        try:
            found = {path: system.info(path)}
            if found[path]["type"] == "directory":
                found = system.find(path, detail=True)
        except OSError:  # It has gone, or its server won't list it.
            found = {path: {}}
        for name, info in sorted(found.items()):
            states.append([redact(name), *(str(info.get(key)) for key in _CHANGES_WITH_CONTENT)])
    return digest(states)


def array_fingerprint(cube: "Cube") -> str | None:
    """Of the values of a cube in memory, which has no files to identify it."""
    return cube.source.token() if isinstance(cube.source, NumpySource | DaskSource) else None


def cube_fingerprint(cube: "Cube", *settings: Any) -> str:
    about = cube.description
    return digest(
        files_fingerprint(cube.files),
        cube.read_options,
        cube.good,
        about.wavelength,
        about.fwhm,
        *([cube.calibration.line.record()] if cube.calibration else []),
        *settings,
    )


def target_parts(targets: "TargetRequest") -> list[object]:
    spectra = targets.spectra.spectra if targets.spectra else ()
    described = [getattr(each, field.name) for each in spectra for field in fields(each)]
    return [targets.atoms, targets.scale, *targets.pixels.values(), *described]
