"""Numba compilation, cached on disk where that is possible.

Numba keys its cache on the kernel's own file, so a kernel calls only kernels of the same file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # No cache folder is writable.
        return cast(Function, numba.njit(error_model="numpy", **options)(function))


def kernel(function: Function) -> Function:
    """Compile `function` on its first call."""
    return _compile(function)


def borrowing_kernel(function: Function) -> Function:
    """Compile a hot function that allocates nothing, without Numba's reference counting of arrays."""
    return _compile(function, _nrt=False)
