"""Identifying a user's class, and pickling it by value for workers that don't have its module."""

import hashlib
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import cloudpickle

_REGISTERING = threading.Lock()  # cloudpickle's list of what goes by value is global.
_KNOWN: dict[str, Any] = {}  # the classes sent or loaded here, by their pickles' digests


def is_built_in(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "cubeseek"


def import_path(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _packages(kind: type) -> list[Any]:
    """The top-level modules that define it and its bases, but for Python's and cubeseek's."""
    names = dict.fromkeys(base.__module__.partition(".")[0] for base in kind.__mro__)
    foreign = [name for name in names if name not in {"cubeseek", *sys.stdlib_module_names}]
    return [sys.modules[name] for name in foreign if name in sys.modules]


@cache
def source_digest(kind: type) -> str | None:
    """Of its packages' source as it was when first asked. None if it has none, as in a notebook."""
    files = []
    for package in _packages(kind):
        folders = map(Path, getattr(package, "__path__", ()))
        own = sorted(file for folder in folders for file in folder.rglob("*.py"))
        files += own or [Path(getattr(package, "__file__", None) or "")]
    if not files or "<locals>" in kind.__qualname__ or not all(file.is_file() for file in files):
        return None
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def by_value(kind: type) -> bytes:
    """The class with the code that it needs from its own packages."""
    with _REGISTERING:
        already = cloudpickle.list_registry_pickle_by_value()
        packages = [each for each in _packages(kind) if each.__name__ not in already]
        for package in packages:
            cloudpickle.register_pickle_by_value(package)
        try:
            return bytes(cloudpickle.dumps(kind))
        finally:
            for package in packages:
                cloudpickle.unregister_pickle_by_value(package)


def code_digest(kind: type) -> str:
    """So that a run isn't resumed with other code."""
    return source_digest(kind) or hashlib.sha256(by_value(kind)).hexdigest()


def _instance(key: str, path: str, digest: str | None, pickled: bytes | None) -> Any:
    """Of the class that is installed here if it is the same code, and else of the one sent."""
    if key in _KNOWN:  # Loading it again would rewrite the class while other threads use it.
        return object.__new__(_KNOWN[key])
    kind: Any = None
    if digest and not path.startswith("__main__."):
        with suppress(ImportError, AttributeError):
            kind = resolve_name(path)
    if kind is None or source_digest(kind) != digest:
        if pickled is None:
            raise ImportError(f"{path} is missing or differs, and can't be sent")
        kind = cloudpickle.loads(pickled)
    return object.__new__(_KNOWN.setdefault(key, kind))


def reduced(instance: Any) -> tuple[Any, ...]:
    """For `__reduce__`."""
    kind: Any = type(instance)
    try:
        pickled = by_value(kind)
    except Exception:  # It holds a lock, say. It may still be installed at the other end.
        pickled = None
    key = hashlib.sha256(pickled or import_path(kind).encode()).hexdigest()
    _KNOWN[key] = kind
    return _instance, (key, import_path(kind), source_digest(kind), pickled), vars(instance)
