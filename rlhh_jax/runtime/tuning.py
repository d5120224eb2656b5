"""The base of the solver's settings."""

import math
import numbers
from dataclasses import dataclass, fields

from rlhh_jax.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Frozen settings that refuse a bad value when they are built.

    Every number is above 0 and finite. One whose name ends in `_share` or `_chance` is at most 1.
    """

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.type not in (int, float):
                continue
            if not isinstance(value, numbers.Integral if field.type is int else numbers.Real):
                raise InputError(f"{name} must be a {'whole ' * (field.type is int)}number, got {value!r}")
            if name.endswith(("_share", "_chance")) and not 0 < float(value) <= 1:
                raise InputError(f"{name} must lie in (0, 1], got {value}")
            if not 0 < float(value) < math.inf:
                raise InputError(f"{name} must be above 0 and finite, got {value}")
