"""One BLAS thread for each task, since dask already fills the cores."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import OpenBLASController, ThreadpoolController

_lock = threading.Lock()
_users = 0
_limit: Any = None


@cache
def _controller(has_kernels: bool) -> ThreadpoolController:
    """SciPy brings a BLAS of its own, which must be found too. Only work on spectra calls it."""
    if has_kernels:
        import scipy.linalg  # noqa: F401
    return ThreadpoolController()


@contextmanager
def _from_any_thread() -> Iterator[None]:
    """From version 3.8, threadpoolctl silently ignores all threads but the first to set a limit."""
    hand_over = getattr(OpenBLASController, "clear_controlling_thread", lambda force: None)
    hand_over(force=True)
    try:
        yield
    finally:
        hand_over(force=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the first user sets it and the last lifts it."""
    global _users, _limit
    with _lock:
        if _users == 0:
            with _from_any_thread():
                _limit = _controller("numba" in sys.modules).limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                with _from_any_thread():
                    _limit.restore_original_limits()
