"""Numba's compiler, less the steps that make no kernel faster. That halves the first wait.

Numba would optimise each inner kernel, with all that it calls, and turn it into machine code that nothing runs: a
caller gets a copy of the intermediate code, and does it all again. Here that is left to the outermost caller.
"""

import inspect
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _OuterLibrary(JITCodeLibrary):
    """The wrapper for Python is often larger than its kernel, and gains nothing from being optimised."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.blocks and function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)


class _InnerLibrary(_OuterLibrary):
    @property
    def codegen(self) -> Any:
        """There is no machine code that could be given an environment."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _OuterCompiler(Compiler):
    library_class: type[JITCodeLibrary] = _OuterLibrary

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _InnerCompiler(_OuterCompiler):
    library_class = _InnerLibrary


# Other threads run meanwhile. Without `forceinline`, a kernel would inherit that from its first caller.
OUTER: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "nogil": True,
    "forceinline": False,
    "pipeline_class": _OuterCompiler,
}
INNER: dict[str, Any] = OUTER | {
    "nogil": False,
    "no_cpython_wrapper": True,
    "_nrt": False,
    "pipeline_class": _InnerCompiler,
}


def linked(function: Callable[..., Any], **options: Any) -> Any:
    options = INNER | options
    dispatcher: Any = numba.njit(**options)(function)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: resolve(widened(function, arguments), named)
    return dispatcher


def widened(function: Callable[..., Any], arguments: Sequence[Any]) -> tuple[Any, ...]:
    """The Numba types of these arguments, as wide as their annotations.

    Otherwise each constant, and each size of integer, would have the kernel compiled once more.
    """
    annotations = [each.annotation for each in inspect.signature(function).parameters.values()]
    pairs = zip(map(types.unliteral, arguments), annotations, strict=False)
    return tuple(
        types.int64 if wanted is int and isinstance(own, types.Integer) else own for own, wanted in pairs
    )
