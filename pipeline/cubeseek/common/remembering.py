"""Keeping what a function of arrays gave, since a library's spectra share their wavelengths."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

from cubeseek.common.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])

KEPT = 256  # results of each function. The USGS's library has about 100 patterns of gaps.


def remembered(function: Function) -> Function:
    """For a function of vectors, told apart by their values. Its result mustn't be changed."""

    @lru_cache(KEPT)
    def of_bytes(*vectors: tuple[bytes, np.dtype[Any]]) -> Any:
        return function(*(np.frombuffer(*vector) for vector in vectors))

    @wraps(function)
    def of_vectors(*vectors: Array) -> Any:
        return of_bytes(*((vector.tobytes(), vector.dtype) for vector in vectors))

    return cast(Function, of_vectors)
