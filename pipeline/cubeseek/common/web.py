"""Files on a web server, read by ranges. Transient failures are retried, with backoff."""

import asyncio
import random
from typing import Any, NamedTuple

import aiohttp
import yarl
from fsspec.asyn import sync_wrapper
from fsspec.implementations.http import HTTPFileSystem
from fsspec.spec import AbstractBufferedFile

from cubeseek.common.errors import InputError
from cubeseek.common.urls import redact, split_signature

ATTEMPTS = 6
FIRST_WAIT_SECONDS = 0.25  # doubled at each attempt
_LONGEST_WAIT_SECONDS = 30
_LARGEST_WITHOUT_RANGES = 64 * 2**20  # bytes; each read from such a server starts at the top
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_PASSING_ERRORS = (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError, TimeoutError)
# A large range may take any time, as long as bytes keep coming.
_TIMEOUT = aiohttp.ClientTimeout(total=None, sock_connect=30, sock_read=120)


class ServerError(InputError):
    """The server is at fault, not the file."""


class _Answer(NamedTuple):
    headers: Any
    size: int | None  # of the whole file
    body: bytes


class WebFileSystem(HTTPFileSystem):
    """It only ever sends GET, since a signed URL is valid for one method."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.kwargs.setdefault("timeout", _TIMEOUT)

    def encode_url(self, url: str) -> yarl.URL:
        plain, query = split_signature(url)
        # A signature covers the exact bytes of the URL, so they must not be normalised.
        return yarl.URL(f"{plain}?{query}", encoded=True) if query else super().encode_url(url)

    async def _info(self, url: str, **_: Any) -> dict[str, Any]:
        answer = await self._get_range(url, 0, 1)
        versions = {key: answer.headers.get(key) for key in ("ETag", "Last-Modified")}
        return {"name": url, "type": "file", "size": answer.size, **versions}

    async def _exists(self, path: str, **_: Any) -> bool:
        try:
            await self._info(path)
        except (FileNotFoundError, PermissionError):
            return False
        return True

    async def _isdir(self, path: str) -> bool:
        return False

    async def _ls(self, url: str, detail: bool = True, **_: Any) -> list[Any]:
        raise FileNotFoundError(f"{redact(url)} can't be listed")

    ls = sync_wrapper(_ls)

    async def _cat_file(
        self, url: str, start: int | None = None, end: int | None = None, **_: Any
    ) -> bytes:
        if (start or 0) < 0 or (end or 0) < 0:
            start, end, _step = slice(start, end).indices((await self._info(url))["size"])
        if end is not None and end <= (start or 0):
            return b""
        return (await self._get_range(url, start or 0, end)).body

    def _open(
        self, path: str, mode: str = "rb", block_size: int | None = None, **options: Any
    ) -> AbstractBufferedFile:
        size = self.info(path)["size"]
        if mode != "rb" or size is None:
            cause = "can't be written to" if mode != "rb" else "doesn't tell the file's size"
            raise ServerError(f"{path}: its server {cause}. Use a local file or a bucket.")
        cache_type = options.get("cache_type") or "readahead"
        return AbstractBufferedFile(
            self, path, mode, block_size or self.block_size, cache_type=cache_type, size=size
        )

    async def _get_range(self, url: str, start: int, end: int | None) -> _Answer:
        session = await self.set_session()
        options = dict(self.kwargs)
        headers = {**options.pop("headers", {}), "Accept-Encoding": "identity"}
        if start or end is not None:
            headers["Range"] = f"bytes={start}-{'' if end is None else end - 1}"
        for attempt in range(ATTEMPTS):
            wait = FIRST_WAIT_SECONDS * 2**attempt * random.uniform(0.5, 1.5)
            try:
                async with session.get(self.encode_url(url), headers=headers, **options) as reply:
                    if reply.status not in _PASSING_STATUSES:
                        return await _answer(url, reply, start, end)
                    cause = f"it answers {reply.status} {reply.reason}"
                    if (asked := reply.headers.get("Retry-After", "")).isdecimal():
                        wait = min(int(asked), _LONGEST_WAIT_SECONDS)
            except aiohttp.ClientSSLError as error:
                raise ServerError(f"{url}: no secure connection ({error}).") from None
            except _PASSING_ERRORS as error:
                cause = str(error) or type(error).__name__
            if attempt < ATTEMPTS - 1:
                await asyncio.sleep(wait)
        raise ServerError(
            f"{url}: its server failed {ATTEMPTS} times ({cause}). "
            "Check the address and the network, and run again."
        )


async def _answer(url: str, reply: aiohttp.ClientResponse, start: int, end: int | None) -> _Answer:
    status = f"{reply.status} {reply.reason}"
    if reply.status in (404, 410):
        raise FileNotFoundError(redact(url))
    if reply.status in (401, 403):
        raise PermissionError(f"the server answers {status}")
    total = reply.headers.get("Content-Range", "").rpartition("/")[2]
    size = int(total) if total.isdecimal() else None
    if reply.status == 416:  # the range begins past the end
        return _Answer(reply.headers, size or 0, b"")
    if reply.status >= 400:
        raise ServerError(f"{url}: its server answers {status}. Check the URL.")
    if reply.status == 206:
        return _Answer(reply.headers, size, await reply.read())
    # The server ignored the range and is sending the whole file.
    length = reply.content_length
    if length is None or end is None:
        body = await _short_body(url, reply)
        return _Answer(reply.headers, len(body), body[start:end])
    if start and end > _LARGEST_WITHOUT_RANGES:
        raise _no_ranges(url)
    return _Answer(reply.headers, length, (await _first_bytes(reply, end))[start:])


async def _first_bytes(reply: aiohttp.ClientResponse, count: int) -> bytes:
    body = bytearray()
    while len(body) < count and (piece := await reply.content.read(count - len(body))):
        body += piece
    return bytes(body)


async def _short_body(url: str, reply: aiohttp.ClientResponse) -> bytes:
    limit = reply.content_length or _LARGEST_WITHOUT_RANGES
    body = await _first_bytes(reply, limit + 1)
    if len(body) > limit:
        raise _no_ranges(url)
    return body


def _no_ranges(url: str) -> ServerError:
    return ServerError(f"{url}: its server can't send parts of a file. Download the file.")
