"""The decorators that make kernels: functions that Numba compiles, and caches on disk where that is possible."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from rlhh_jax.runtime.kernel_cache import KernelCache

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


def _compile(function: Function, **options: Any) -> Any:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def _cached(function: Function, **options: Any) -> Function:
    dispatcher = _compile(function, **options)
    with suppress(RuntimeError):  # No cache folder is writable.
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call."""
    return _cached(function)


def borrowing_kernel(function: Function) -> Function:
    """Compile a hot function that allocates nothing, without Numba's reference counting of arrays."""
    return _cached(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A `borrowing_kernel` that only other kernels may call. Without a wrapper for Python it compiles far sooner."""
    return cast(Function, _compile(function, _nrt=False, no_cpython_wrapper=True))


def inlined_kernel(function: Function) -> Function:
    """An `inner_kernel` that is copied into its callers, since passing its many arrays would cost more than it."""
    return cast(Function, _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True))


def summing_kernel(function: Function) -> Function:
    """An `inner_kernel` whose sums may be taken in any order, so that they vectorise."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "fastmath": {"reassoc", "contract"}}
    return cast(Function, _compile(function, **options))
