"""NamedTuples that kernels pass by address.

Numba copies a tuple into each call, seven words for each of its arrays. With dozens of arrays, that takes longer than
a small kernel does, and most of the time to compile it.
"""

from typing import Any, TypeVar

from numba import extending
from numba.core import cgutils, imputils, types
from numba.core.typing import templates

Tuple = TypeVar("Tuple", bound=tuple[Any, ...])

_numba: Any = extending  # Its annotations lack several names.


def by_reference(fields: Tuple) -> Tuple:
    """A stand-in with the same fields and kernel methods. It lasts until the kernel that made it returns."""
    return fields


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"&{target.instance_class.__name__}")  # type: ignore[no-untyped-call]

    @property
    def key(self) -> Any:
        return self.target

    def field_type(self, name: str) -> Any:
        """Tuples within it are passed by address too."""
        own = self.target[self.target.fields.index(name)]
        return Reference(own) if isinstance(own, types.NamedTuple) else own


@_numba.register_model(Reference)
class _Model(_numba.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, reference: Reference) -> None:
        super().__init__(models, reference, models.lookup(reference.target).get_value_type().as_pointer())


class _Fields(templates.AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field_type(name) if name in reference.target.fields else None


def _read_field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, address, 0, reference.target.fields.index(name))  # type: ignore[no-untyped-call]
    own = reference.field_type(name)
    if isinstance(own, Reference):
        return field
    # A kernel that counts references will release what it has read.
    return imputils.impl_ret_borrowed(context, builder, own, builder.load(field))  # type: ignore[no-untyped-call]


def _store(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])  # type: ignore[no-untyped-call]


_numba.infer_getattr(_Fields)
_numba.lower_getattr_generic(Reference)(_read_field)
_numba.type_callable(by_reference)(lambda _: lambda fields: Reference(fields))
_numba.lower_builtin(by_reference, types.BaseNamedTuple)(_store)
