"""Checks of the arrays that a network is built from. The compiled code trusts them from then on."""

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import InputError
from rlhh_jax.pricing.network import Floats


def checked_array(
    values: ArrayLike,
    name: str,
    shape: tuple[int, ...] | None = None,
    *,
    least: float = -np.inf,
    allow_infinite: bool = False,
) -> Floats:
    """`values` as floats that the kernels accept. It is a copy only where it has to be."""
    try:
        array = np.require(values, np.float64, ("C", "W", "E"))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, got {array.shape}")
    lowest, highest = array.min(initial=np.inf), array.max(initial=-np.inf)
    if not (lowest >= least and lowest > -np.inf and (allow_infinite or highest < np.inf)):
        is_fine = (array >= least) & (np.isfinite(array) | (allow_infinite & (array > 0)))
        index = np.unravel_index(is_fine.argmin(), array.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        rule = f"a {'finite ' * (not allow_infinite)}number" + f" of at least {least:g}" * (least > -np.inf)
        raise InputError(f"{name}{place} must be {rule}, got {array[index]:g}")
    return array
