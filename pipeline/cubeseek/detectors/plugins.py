"""Finding a detector in someone else's code: by entry point, by import path, or already loaded."""

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any

from cubeseek.common.errors import InputError
from cubeseek.detectors.base import Detector
from cubeseek.detectors.outside_code import import_path

GROUP = "cubeseek.detectors"


def installed_detectors() -> dict[str, EntryPoint]:
    """By their short names. Nothing is imported to list them."""
    return {entry.name.lower(): entry for entry in entry_points(group=GROUP)}


def _loaded(name: str, load: Callable[[], Any], remedy: str) -> type[Detector]:
    try:
        found = load()
    except Exception as error:  # Importing runs its author's code.
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{name}: can't be imported ({cause}). {remedy}") from error
    if not (isinstance(found, type) and issubclass(found, Detector)):
        raise InputError(f"{name}: isn't a subclass of cubeseek.Detector. {remedy}")
    if inspect.isabstract(found):
        raise InputError(f"{name}: has no `score` method. Give it one.")
    return found


def load_installed(entry: EntryPoint) -> type[Detector]:
    return _loaded(entry.name, entry.load, f"Mend the package that registers {entry.value}.")


def by_import_path(path: str) -> type[Detector]:
    """Python would find a module in the current folder, so the command does too."""
    package = path.partition(".")[0]
    if package.isidentifier() and package not in sys.modules and find_spec(package) is None:
        sys.path.append(os.getcwd())
    remedy = "Give package.module.Class, from a package that is installed or is in this folder."
    return _loaded(path, partial(resolve_name, path), remedy)


def _subclasses(kind: Any) -> Iterator[type[Detector]]:
    for subclass in kind.__subclasses__():
        # Unpickling a class that is known already leaves an empty namesake behind.
        if any(not name.startswith("_") for name in vars(subclass)):
            yield subclass
        yield from _subclasses(subclass)


def known_class(path: str, method: str, label: str) -> type[Detector] | None:
    """The one that a result names, if this process has it or a package registers it.

    The path is only compared, never imported, since anyone may have written the result.
    """
    if defined := [kind for kind in _subclasses(Detector) if import_path(kind) == path]:
        return defined[-1]  # A notebook's cell may have been run again.
    for name, entry in installed_detectors().items():
        is_named = name in (method, label) or f"{entry.module}.{entry.attr}" == path
        if is_named and (kind := load_installed(entry)).method == method:
            return kind
    return None
