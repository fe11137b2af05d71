"""The zarr store at a path or a URL."""

from typing import Any

from zarr.storage import FsspecStore, LocalStore, WrapperStore

from cubeseek.common.locations import filesystem
from cubeseek.common.urls import is_url, is_web

METADATA_FILES = ("zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata")


class _UnlistableStore(WrapperStore[Any]):
    """A bucket that can't be listed answers 403 for what it lacks.

    zarr probes for the metadata of both its versions, so there that means absent. A chunk that is
    refused stays an error, or an expired signature would read as empty ground.
    """

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        try:
            return await super().get(key, prototype, byte_range)
        except PermissionError:
            if key.endswith(METADATA_FILES):
                return None
            raise


def zarr_store(location: str, *, read_only: bool) -> Any:
    if not is_url(location):
        return LocalStore(location, read_only=read_only)
    if is_web(location):
        system, path = filesystem(location, asynchronous=True)
        store = FsspecStore(system, read_only=read_only, path=path)
    else:
        store = FsspecStore.from_url(location, {"use_listings_cache": False}, read_only=read_only)
    return _UnlistableStore(store) if read_only else store
