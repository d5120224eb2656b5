"""NamedTuples whose methods kernels may call. So one kernel serves several classes, each at full speed."""

import functools
import hashlib
import inspect
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from numba import extending
from numba.core import types

from rlhh_jax.runtime.references import Reference

Class = TypeVar("Class", bound=type)

_OPTIONS = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "_nrt": False,
    "forceinline": True,
}
_numba: Any = extending  # Its annotations lack several options.


class _TupleWithMethods(types.NamedTuple):
    """A type of its own, or the methods would hide the fields of every other NamedTuple, the user's too."""


_numba.register_model(_TupleWithMethods)(_numba.models.TupleModel)


def with_kernel_methods(cls: Class) -> Class:
    """The methods allocate nothing. Among all such classes, those of one name have the same parameters,
    and no field is named as a method is.
    """

    def type_of(value: Any, context: Any) -> _TupleWithMethods:
        return _TupleWithMethods([_numba.typeof_impl(field, context) for field in value], cls)

    _numba.typeof_impl.register(cls, type_of)
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and member.__module__ == cls.__module__:
            _register_method(name, tuple(inspect.signature(member).parameters))
    return cls


def method_sources(arguments: Iterable[Any]) -> Iterator[str]:
    """A hash of each file whose methods a kernel may call through arguments of these Numba types."""
    for argument in arguments:
        if isinstance(argument, _TupleWithMethods):
            yield _source_hash(argument.instance_class)
        if isinstance(argument, types.NamedTuple):
            yield from method_sources(argument.types)


@functools.cache
def _source_hash(cls: type) -> str:
    return hashlib.sha256(Path(inspect.getfile(cls)).read_bytes()).hexdigest()


@functools.cache
def _register_method(name: str, parameters: tuple[str, ...]) -> None:
    def implementation(owner: Any, *_: Any) -> Any:
        return getattr(owner.instance_class, name, None)

    positional = [inspect.Parameter(each, inspect.Parameter.POSITIONAL_OR_KEYWORD) for each in parameters]
    implementation.__signature__ = inspect.Signature(positional)  # type: ignore[attr-defined]
    for owner in (_TupleWithMethods, Reference):
        _numba.overload_method(owner, name, strict=False, jit_options=_OPTIONS)(implementation)
