"""Starting or joining a `distributed` cluster, and checking its workers before the work."""

import logging
import os
import signal
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import dask.config

from cubeseek.common.errors import InputError
from cubeseek.common.locations import filesystem, redact
from cubeseek.common.version import __version__
from cubeseek.engine.progress import tell
from cubeseek.engine.scheduling import current_client

WAIT_FOR_WORKERS = 600  # seconds; a batch queue may be slow to start them


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _report_compiling(dask_worker: Any) -> None:
    from numba.core import event

    class Once(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                dask_worker.log_event("compiling", 1)

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Once())


@contextmanager
def _hiding_undelivered_messages() -> Iterator[None]:
    """After Ctrl-C or an error, the client closes while workers still report to it.

    The scheduler would log each message that it can't pass on as critical, with a traceback.
    """
    from distributed.comm import CommClosedError

    def is_another_fault(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], CommClosedError))

    log = logging.getLogger("distributed.scheduler")
    log.addFilter(is_another_fault)
    try:
        yield
    finally:
        log.removeFilter(is_another_fault)


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """Single-threaded worker processes, reachable from this machine only."""
    from distributed import Client, LocalCluster

    from cubeseek.kernels.jit import COMPILING

    # The memory plan keeps the budget. dask's own limit would pause workers for their libraries.
    settings: dict[str, Any] = {"distributed.worker.profile.enabled": False}
    with (
        dask.config.set(settings),
        _hiding_undelivered_messages(),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        tell(f"Dashboard: {client.dashboard_link}")
        # Ctrl-C reaches the whole process group. This process closes the workers in good order.
        client.run(_ignore_interrupts)
        client.subscribe_topic("compiling", lambda _: tell(COMPILING))
        client.run(_report_compiling)
        yield client


@contextmanager
def joined_cluster(scheduler: str) -> Iterator[Any]:
    """By address or scheduler file. TLS follows dask's own settings."""
    from distributed import Client

    is_file = os.path.isfile(scheduler)
    if not is_file and ":" not in scheduler:
        raise InputError(
            f"{scheduler}: neither a scheduler file nor an address like tcp://host:8786."
        )
    try:
        client = Client(scheduler_file=scheduler) if is_file else Client(scheduler)
    except (OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{redact(scheduler)}: can't join this scheduler ({redact(str(error))}). "
            "Check the address, and dask's TLS settings if it uses them."
        ) from error
    with client:
        if not client.nthreads():
            tell("Waiting for the cluster's first worker.")
            try:
                client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS)
            except TimeoutError as error:
                raise InputError(f"{redact(scheduler)}: no worker came. Start some.") from error
        yield client


def ask_workers(question: Callable[[], str | None], remedy: str) -> None:
    if client := current_client():
        for worker, problem in client.run(question).items():
            if problem:
                raise InputError(f"Worker {worker} {redact(problem)}. {remedy}")


def require_same_version() -> None:
    wanted = __version__

    def problem() -> str | None:  # Nested, so pickled by value: a worker may lack cubeseek.
        try:
            from cubeseek.common import version
        except ImportError:
            return "lacks the cubeseek package"
        found = version.__version__
        return None if found == wanted else f"has cubeseek {found}, not {wanted}"

    ask_workers(problem, "Install the same version on every worker.")


def require_visible(files: Sequence[str], remedy: str = "") -> None:
    def problem() -> str | None:
        for file in files:
            try:
                system, path = filesystem(file)
                system.info(path)
            except Exception:  # Each file system has errors of its own.
                return f"can't see {file}"
        return None

    ask_workers(problem, remedy or "Put it on a disk or in a bucket that all workers share.")


def require_shared_folder(location: str, remedy: str) -> None:
    """A folder of the same name on a worker's own disk won't do, so look for a fresh file."""
    if current_client():
        marker = f"{location}/{uuid.uuid4().hex}"
        system, path = filesystem(marker)
        system.pipe_file(path, b"")
        try:
            require_visible([marker], remedy)
        finally:
            system.rm_file(path)


@contextmanager
def reaching(scheduler: str | None) -> Iterator[None]:
    """Join `scheduler`, if one is named."""
    with joined_cluster(scheduler) if scheduler else nullcontext():
        yield


@contextmanager
def starting(workers: int | None) -> Iterator[None]:
    """Start so many worker processes, if any are asked for and there is no cluster yet."""
    with local_cluster(workers) if workers and not current_client() else nullcontext():
        yield


@contextmanager
def running(workers: int | None, threads: int, files: Sequence[str]) -> Iterator[None]:
    """Run on the current cluster, or on new worker processes, or else on `threads` threads."""
    with (
        starting(workers),
        nullcontext() if current_client() else dask.config.set(num_workers=threads),
    ):
        require_same_version()
        require_visible(files)
        yield
