"""numba's settings, in one place.

Kernels are serial and release the GIL, so dask's threads supply the parallelism. They may reorder
sums but keep their NaN tests. They allocate nothing: buffers come from NumPy, which spares the
inner loops all reference counting.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# numba passes an intrinsic's first argument itself, which its type hints don't know.
intrinsic: Callable[[Any], Any] = numba.extending.intrinsic
# Wrapping a constant argument in this stops numba from compiling a function anew for its value.
intp: Any = np.intp

COMPILING = "Compiling kernels for this machine. Each is compiled once, in up to 20 seconds."

_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "_nrt": False,
}


@cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, once per install."""
    # numba's cache misses a change in another file, but is filed under this name.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        return cast(Function, numba.njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:  # No writable cache folder: compile in each process instead.
        return cast(Function, numba.njit(**_SETTINGS)(function))


def step(function: Function) -> Function:
    """Compile a step of a kernel, to be inlined where it is called."""
    options: dict[str, Any] = {
        "forceinline": True,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    return cast(Function, numba.njit(**options, **_SETTINGS)(function))


def subroutine(function: Function) -> Function:
    """Compile a part of a kernel that is too large to be worth inlining."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_SETTINGS)(function))
