"""Paths and URLs, and the file systems that hold them."""

import os
from typing import Any

import fsspec

from cubeseek.common.errors import InputError
from cubeseek.common.urls import fold_query, has_credentials, is_url, is_web, redact

__all__ = [
    "PathLike",
    "absolute",
    "exists",
    "filesystem",
    "is_folder",
    "is_url",
    "is_zarr",
    "lies_in",
    "names_in",
    "redact",
    "remove",
]

PathLike = str | os.PathLike[str]

_ZARR_ROOTS = ("zarr.json", ".zgroup", ".zarray")


def absolute(location: PathLike) -> str:
    """A name for `location` that means the same to a worker in another folder."""
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise InputError(
            f"A path or URL is needed here, not {type(location).__name__} {location!r:.40}."
        )
    text = os.fspath(location).removeprefix("file://")
    if is_url(text):
        return fold_query(text).rstrip("/")
    # Windows takes forward slashes too, so paths and URLs are joined and split alike.
    return os.path.abspath(os.path.expanduser(text)).replace(os.path.sep, "/")


def lies_in(inner: str, outer: str) -> bool:
    """Whether `inner` is `outer` or is somewhere in it, by whatever links."""

    def real(location: str) -> str:
        if is_url(location):
            return f"{location}/"
        path = os.path.normcase(os.path.realpath(location))
        return path.replace(os.path.sep, "/").rstrip("/") + "/"

    return real(inner).startswith(real(outer))


def exists(location: str) -> bool:
    """For inputs only: a bucket that can't be listed refuses to say, which counts as no."""
    system, path = filesystem(location)
    try:
        return bool(system.exists(path))
    except PermissionError:
        return False


def is_folder(location: str) -> bool:
    system, path = filesystem(location)
    # A web server may answer for a folder with a page that lists it.
    may_be_index = is_web(location) and location.lower().endswith(".zarr")
    if system.isfile(path) and not may_be_index:
        return False
    try:
        return is_zarr(location) or bool(system.isdir(path))
    except PermissionError:
        return False


def is_zarr(location: str) -> bool:
    system, path = filesystem(location)
    return any(system.isfile(f"{path}/{name}") for name in _ZARR_ROOTS)


def names_in(folder: str) -> list[str]:
    """What a folder holds, in order of name; nothing if it can't be listed."""
    system, path = filesystem(folder)
    try:
        return sorted(each.rstrip("/").rpartition("/")[2] for each in system.ls(path, detail=False))
    except OSError:
        return []


def remove(location: str) -> None:
    """A file or a whole folder, if it is there."""
    system, path = filesystem(location)
    if system.exists(path):
        system.rm(path, recursive=True)


def filesystem(location: str, asynchronous: bool = False) -> tuple[Any, str]:
    """The fsspec file system that holds `location`, and the path within it."""
    if not is_url(location):
        return fsspec.filesystem("file", auto_mkdir=True), location
    if location.startswith("s3://") and has_credentials(location):
        raise InputError(
            f"{location}: credentials don't belong in a URL. "
            "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead."
        )
    try:
        if is_web(location):
            from cubeseek.common.web import WebFileSystem

            return WebFileSystem(asynchronous=asynchronous), fold_query(location)
        # Other processes write to the same folders, so a remembered listing would go stale.
        return fsspec.core.url_to_fs(location, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise InputError(
            f"{location}: {error}. For s3:// and https://, install cubeseek[cloud]."
        ) from error
