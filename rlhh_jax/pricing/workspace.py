"""Limits that every labeling kernel shares: how long one call runs, and how far its arrays grow."""

from collections.abc import Sequence

import numpy as np

# Under a tenth of a second. Python looks at the clock and at Ctrl-C between calls.
OPERATIONS_PER_CALL = 8_000_000
_MAX_BYTES_PER_GROUP = 256 * 2**20


def doubled(arrays: Sequence[np.ndarray], axis: int = 0) -> list[np.ndarray]:
    """Copies of `arrays` with twice the room, or an empty list if they would pass the memory limit."""
    if 2 * sum(array.nbytes for array in arrays) > _MAX_BYTES_PER_GROUP:
        return []
    grown = []
    for array in arrays:
        shape = list(array.shape)
        shape[axis] *= 2
        grown.append(np.empty(shape, array.dtype))
        grown[-1][tuple(map(slice, array.shape))] = array
    return grown
