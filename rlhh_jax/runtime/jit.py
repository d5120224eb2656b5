"""Numba compilation, cached on disk where that is possible.

Numba keys its cache on the kernel's own file, so a kernel calls only kernels of the same file.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _CompilationNotice(event.Listener):
    """Explains the wait, once."""

    def __init__(self) -> None:
        self._given = False

    def on_start(self, _: event.Event) -> None:
        if not self._given:
            self._given = True
            logging.getLogger(__name__).info(
                "compiling the solver; this takes up to a minute, and is then cached"
            )

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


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
