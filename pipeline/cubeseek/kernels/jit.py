"""numba's settings, in one place.

Kernels are serial and release the GIL, so dask's threads supply the parallelism. They may reorder
sums but keep their NaN tests. They allocate nothing: buffers come from NumPy, which spares the
inner loops all reference counting.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

from cubeseek.kernels.cache import keep_compiled

Function = TypeVar("Function", bound=Callable[..., Any])

# numba passes an intrinsic's first argument itself, which its type hints don't know.
intrinsic: Callable[[Any], Any] = numba.extending.intrinsic
# Wrapping a constant argument in this stops numba from compiling a function anew for its value.
intp: Any = np.intp

COMPILING = "Compiling kernels for this machine. Each is compiled once, which may take a minute."

_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
}


def undocumented(**options: bool) -> dict[str, Any]:
    """Those of `options` that this numba has. Without them, kernels are only slower."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_UNCOUNTED = undocumented(_nrt=False)
_UNWRAPPED = undocumented(no_cpython_wrapper=True, no_cfunc_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, once per install and kind of processor."""
    dispatcher = numba.njit(**_SETTINGS, **_UNCOUNTED)(function)
    keep_compiled(dispatcher)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a step of a kernel, to be inlined where it is called."""
    options: dict[str, Any] = {"forceinline": True, **_SETTINGS, **_UNCOUNTED, **_UNWRAPPED}
    return cast(Function, numba.njit(**options)(function))


def subroutine(function: Function) -> Function:
    """Compile a part of a kernel that is too large to be worth inlining."""
    return cast(Function, numba.njit(**_SETTINGS, **_UNCOUNTED, **_UNWRAPPED)(function))
