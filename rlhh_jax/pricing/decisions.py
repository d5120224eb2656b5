"""Branching decisions on arcs between two items."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

# A tail and a head, and whether that arc is forced or else forbidden.
Decision = tuple[tuple[int, int], bool]


def arcs_kept_by(decisions: Sequence[Decision], tails: np.ndarray, heads: np.ndarray) -> NDArray[np.bool_]:
    """Marks the arcs that are neither forbidden nor a rival of a forced one."""
    kept = np.ones(len(tails), bool)
    for (tail, head), is_forced in decisions:
        leaves, enters = tails == tail, heads == head
        kept &= leaves == enters if is_forced else ~(leaves & enters)
    return kept


def decisions_within(decisions: Sequence[Decision], items: np.ndarray) -> list[Decision]:
    """The decisions among `items`, in their numbers. A forced arc must have both its ends among them, or neither."""
    number = {item: place for place, item in enumerate(items.tolist())} if decisions else {}
    return [
        ((number[tail], number[head]), is_forced)
        for (tail, head), is_forced in decisions
        if tail in number and head in number
    ]
