"""A file of its own for each version of a compiled kernel.

numba keeps all of a function's versions under one name, and numbers their files without a lock.
Two processes that compile at once, for other processors or other types of argument, can take the
same number, and each then runs the other's code. Here, the name tells the versions apart.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding as llvm


def processor_features() -> str:
    """Those that kernels are compiled for, as LLVM lists them: "+avx2,-avx512f" and so on."""
    settings: Any = numba.config
    if settings.CPU_FEATURES is not None:
        return str(settings.CPU_FEATURES)
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM can't tell on every system.
        return ""
    return str(features if settings.ENABLE_AVX else features.replace("+avx", "-avx"))


@cache
def _build() -> bytes:
    """All that decides a kernel's code, but for its arguments. numba watches only its own file."""
    settings: Any = numba.config
    processor = (llvm.get_process_triple(), settings.CPU_NAME or llvm.get_host_cpu_name())
    total = hashlib.sha256(repr((numba.__version__, processor, processor_features())).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        total.update(source.read_bytes())
    return total.digest()


def _named_for(function: Callable[..., Any], signature: Any) -> FunctionType:
    twin = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    version = hashlib.sha256(_build() + repr(signature).encode()).hexdigest()[:16]
    twin.__qualname__ = f"{function.__qualname__}_{version}"
    return twin


def keep_compiled(dispatcher: Any) -> None:
    """numba has no public way to do this. If its private one changes, each process compiles."""
    with suppress(ImportError, AttributeError):  # With NUMBA_DISABLE_JIT it is a plain function.
        dispatcher._cache = _cache_class()(dispatcher.py_func)


@cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache, NullCache

    class FilePerVersion(NullCache):
        def __init__(self, function: Callable[..., Any]) -> None:
            self.function = function

        def load_overload(self, signature: Any, context: Any) -> Any:
            with suppress(RuntimeError, OSError):  # No cache folder can be written to.
                own = FunctionCache(_named_for(self.function, signature))
                # The public way first readies the compiler, which takes a fifth of a second.
                with suppress(ImportError, AttributeError, TypeError):
                    from numba.core.runtime import rtsys

                    rtsys.initialize(context)
                    return own._load_overload(signature, context)
                return own.load_overload(signature, context)
            return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with suppress(RuntimeError, OSError):
                own = FunctionCache(_named_for(self.function, signature))
                own.save_overload(signature, compiled)

    return FilePerVersion
