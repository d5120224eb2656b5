"""NamedTuples whose methods kernels may call. So one kernel serves several classes, each at full speed."""

import functools
import inspect
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from numba import extending
from numba.core import types
from numba.core.typing import templates

from rlhh_jax.runtime.kernel_compiler import INNER, widened
from rlhh_jax.runtime.kernel_sources import source_digest
from rlhh_jax.runtime.references import Reference

Class = TypeVar("Class", bound=type)

_OPTIONS = INNER | {"forceinline": True}
# Those of each method by its name, and None for a field.
_parameters: dict[str, tuple[str, ...] | None] = {}
_numba: Any = extending  # Its annotations lack several options.
_templates: Any = templates


class _TupleWithMethods(types.NamedTuple):
    """A type of its own, or the methods would hide the fields of every other NamedTuple, the user's too."""


_numba.register_model(_TupleWithMethods)(_numba.models.TupleModel)


class _Method(templates._OverloadMethodTemplate):
    @classmethod
    def _get_signature(cls, typingctx: Any, fnty: Any, args: Any, kws: Any) -> Any:
        method = getattr(args[0].instance_class, cls._attr)  # type: ignore[attr-defined]
        return super()._get_signature(typingctx, fnty, widened(method, args), kws)


def with_kernel_methods(cls: Class) -> Class:
    """Let kernels call this NamedTuple's methods, which must allocate nothing.

    Raises:
        TypeError: Numba finds such methods by name alone, and this class uses a name as another one does not.
    """
    methods = {
        name: tuple(inspect.signature(member).parameters)
        for name, member in vars(cls).items()
        if inspect.isfunction(member) and member.__module__ == cls.__module__
    }
    for name, parameters in (dict.fromkeys(vars(cls)["_fields"]) | methods).items():
        if _parameters.setdefault(name, parameters) != parameters:
            raise TypeError(f"{cls.__name__}.{name} clashes with a field or method of another class")

    def type_of(value: Any, context: Any) -> _TupleWithMethods:
        return _TupleWithMethods([_numba.typeof_impl(field, context) for field in value], cls)

    _numba.typeof_impl.register(cls, type_of)
    for name, parameters in methods.items():
        _register_method(name, parameters)
    return cls


def method_sources(arguments: Iterable[Any]) -> Iterator[str]:
    """A hash of the source of each class whose methods a kernel may call through arguments of these Numba types."""
    for argument in arguments:
        if isinstance(argument, _TupleWithMethods):
            yield source_digest(inspect.getfile(argument.instance_class))
        if isinstance(argument, types.NamedTuple):
            yield from method_sources(argument.types)


@functools.cache
def _register_method(name: str, parameters: tuple[str, ...]) -> None:
    def implementation(owner: Any, *_: Any) -> Any:
        return getattr(owner.instance_class, name, None)

    positional = [inspect.Parameter(each, inspect.Parameter.POSITIONAL_OR_KEYWORD) for each in parameters]
    implementation.__signature__ = inspect.Signature(positional)  # type: ignore[attr-defined]
    for owner in (_TupleWithMethods, Reference):
        _templates.infer_getattr(
            _templates.make_overload_attribute_template(owner, name, implementation, base=_Method)
        )
    _numba.overload(implementation, strict=False, jit_options=_OPTIONS)(implementation)
