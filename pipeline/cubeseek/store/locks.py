"""One run at a time for each output. A lock never outlives its run for long."""

import json
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

import dask.config
from filelock import FileLock, Timeout

from cubeseek.common.errors import InputError
from cubeseek.common.flock import can_flock
from cubeseek.common.locations import filesystem, is_url, redact

LEASE_SECONDS = 20


def _busy(output: str) -> InputError:
    return InputError(f"{redact(output)}: another run is writing it. Wait for it, or stop it.")


@contextmanager
def _file_lock(location: str, output: str) -> Iterator[None]:
    """The system releases it when the process dies."""
    lock = FileLock(location)
    try:
        lock.acquire(timeout=0)
    except Timeout as error:
        raise _busy(output) from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _lease(location: str, output: str) -> Iterator[None]:
    """For a bucket, or a disk without locks: a file that its holder keeps rewriting.

    One that is empty, or stays still, is free.
    """
    system, path = filesystem(location)
    seconds = float(dask.config.get("cubeseek.lease", LEASE_SECONDS))
    holder = uuid.uuid4().hex
    done = threading.Event()

    def content() -> bytes | None:
        try:
            return bytes(system.cat_file(path))
        except FileNotFoundError:
            return None

    def renew() -> None:
        record = json.dumps({"holder": holder, "time": time.time()}).encode()
        if is_url(location):
            system.pipe_file(path, record)
            return
        # In place, so that it is never seen empty, nor made again once the run has removed it.
        with open(path, "r+b") as file:
            file.write(record)
            file.truncate()

    def keep_renewing() -> None:
        while not done.wait(seconds / 5):
            with suppress(OSError):
                renew()

    if seen := content():
        for _ in range(10):  # Watching for change needs no agreement between clocks.
            time.sleep(seconds / 10)
            if content() not in (seen, None):
                raise _busy(output)
    try:
        renew()
    except FileNotFoundError as error:  # Its holder has just ended, and cleared its workspace.
        raise _busy(output) from error
    time.sleep(seconds / 100)  # Of two runs that start together, the later write wins.
    if holder.encode() not in (content() or b""):
        raise _busy(output)
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        renewer.join()
        with suppress(OSError):
            system.rm_file(path)


def exclusive(location: str, output: str) -> AbstractContextManager[None]:
    # On a disk without locks, filelock would leave a marker that outlives a killed run.
    has_locks = not is_url(location) and can_flock(location, create=True)
    return (_file_lock if has_locks else _lease)(location, output)
