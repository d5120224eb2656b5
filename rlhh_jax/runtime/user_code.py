"""A user's function or module, as workers are sent it and as checkpoints name it."""

import dataclasses
import functools
from typing import Any

import cloudpickle

from rlhh_jax.errors import InputError


class UserCode:
    """Carries `value` to other processes, even a lambda, or a Flax module with its closures.

    A process that is sent the same value again gets the same `UserCode`, so what it compiled for that is kept.
    """

    def __init__(self, value: Any = None, pickled: bytes | None = None) -> None:
        self._value, self._pickled = value, pickled

    @property
    def value(self) -> Any:
        """It is unpickled only here, so that a scheduler which passes it on need not import its libraries."""
        if self._value is None:
            self._value = cloudpickle.loads(self._pickled)
        return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        if self._pickled is None:
            try:
                self._pickled = cloudpickle.dumps(self._value)
            except Exception as error:
                raise InputError(
                    f"{describe(self._value)} cannot be sent to a worker ({error}). Use num_workers=1."
                ) from error
        return _received, (self._pickled,)


@functools.lru_cache(maxsize=16)
def _received(pickled: bytes) -> UserCode:
    return UserCode(pickled=pickled)


def function_name(function: object) -> str:
    """With the plain arguments that a `partial` has bound."""
    if isinstance(function, functools.partial):
        bound = [*function.args, *function.keywords.values()]
        plain = ", ".join(str(value) for value in bound if isinstance(value, int | float | str))
        return f"{function_name(function.func)}({plain})"
    return getattr(function, "__name__", type(function).__name__)


def describe(code: object) -> str:
    """A function's name, or a module's with its settings, as text that is the same in every process.

    Settings at their defaults are left out, since a later version of a library may add some.
    """
    if isinstance(code, int | float | str | None):
        return repr(code)
    if isinstance(code, list | tuple):
        return f"[{', '.join(map(describe, code))}]"
    if isinstance(code, type) or not dataclasses.is_dataclass(code):
        return function_name(code)
    settings = [
        f"{field.name}={text}"
        for field in dataclasses.fields(code)
        if field.init and field.repr and field.name not in ("parent", "name")
        if (text := describe(getattr(code, field.name))) != describe(field.default)
    ]
    return f"{type(code).__name__}({', '.join(settings)})"
