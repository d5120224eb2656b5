"""The decorators that make kernels: functions that Numba compiles, and caches on disk where that is possible."""

import gc
import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from rlhh_jax.runtime.kernel_cache import KernelCache
from rlhh_jax.runtime.kernel_compiler import OUTER, linked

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


def _compile_once(compile_or_load: Callable[[Any], Any], cache: KernelCache, signature: Any) -> Any:
    """Numba's own lock comes first, or two threads could each hold one of the two.

    Collecting garbage would take a tenth of the time, and find little.
    """
    with global_compiler_lock, cache.reserved(signature), ExitStack() as stack:
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        return compile_or_load(signature)


def _cached(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(**OUTER | options)(function)
    with suppress(RuntimeError):  # No cache folder is writable.
        dispatcher._cache = KernelCache(function)
        dispatcher.compile = partial(_compile_once, dispatcher.compile, dispatcher._cache)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call."""
    return _cached(function)


def borrowing_kernel(function: Function) -> Function:
    """Compile a hot function that allocates nothing, without Numba's reference counting of arrays."""
    return _cached(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A `borrowing_kernel` that only other kernels may call. Without a wrapper for Python it compiles far sooner."""
    return cast(Function, linked(function))


def inlined_kernel(function: Function) -> Function:
    """An `inner_kernel` that is copied into its callers, since passing its many arrays would cost more than it."""
    return cast(Function, linked(function, forceinline=True))


def summing_kernel(function: Function) -> Function:
    """An `inner_kernel` whose sums may be taken in any order, so that they vectorise."""
    return cast(Function, linked(function, fastmath={"reassoc", "contract"}))
