"""What the gaps, zeros and huge values of a matrix say about its links."""

import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

from rlhh_jax.formats.records import Floats
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.text import TextFile

logger = logging.getLogger(__name__)

# A value from the first on is a stand-in for a missing link. So is a round one from the second on, if it is so
# many times each other value.
_SURE_STAND_IN, _LEAST_STAND_IN, _STAND_IN_FACTOR = 1e9 - 1, 9999, 10
_MOST_ZEROS_CHECKED = 1000


def settle_links(values: Floats, ids: Sequence[int | str], file: TextFile, context: ReadContext) -> Floats:
    """Infinite where a link is missing. `values` has NaN where nothing is given, and is changed."""
    values[np.isnan(values)] = np.inf
    np.fill_diagonal(values, 0.0)
    for stand_in in _stand_ins(values):
        values[values >= stand_in] = np.inf
    is_link = (values > 0) & (values < np.inf)
    if is_link.any() and not (is_link & is_link.T).any():
        if _has_no_cycle(is_link):  # No vehicle could return, so this is one triangle of a symmetric table.
            context.remark(f"{file.name} as symmetric, since it is one triangle")
            values = np.where(is_link, values, np.where(is_link.T, values.T, np.minimum(values, values.T)))
        else:
            cause = "it gives each pair in one direction only. If the way back is the same, give that too"
            context.doubt("matrices", file.error(cause))
    if (pair := _false_zero(values)) is not None:
        cause = (
            f"the value from {ids[pair[0]]} to {ids[pair[1]]} is 0, though its other values put them apart. "
            "Leave a missing link empty"
        )
        context.doubt("matrices", file.error(cause))
    if num_missing := np.count_nonzero(np.isinf(values)):
        logger.warning(
            "%s: %s of the links are missing, and no route will use them.", file.name, f"{num_missing:,}"
        )
    return values


def _has_no_cycle(is_link: np.ndarray) -> bool:
    num_in, is_left = is_link.sum(axis=0), np.ones(len(is_link), bool)
    while (is_first := is_left & (num_in == 0)).any():
        is_left &= ~is_first
        num_in -= is_link[is_first].sum(axis=0)
    return not is_left.any()


def _false_zero(values: Floats) -> tuple[int, int] | None:
    """Two nodes at one place are equally far from all others."""
    is_zero = values == 0
    np.fill_diagonal(is_zero, False)
    for cell in np.flatnonzero(is_zero)[:_MOST_ZEROS_CHECKED].tolist():
        tail, head = divmod(cell, len(values))
        # A value that was rounded to 0 may be 1 on the way back.
        links = values[tail][(values[tail] > 0) & (values[tail] < np.inf)]
        slack = max(1.0, float(np.median(links)) / 2) if len(links) else 1.0
        is_known = np.isfinite(values[tail]) & np.isfinite(values[head])
        if np.abs(values[tail, is_known] - values[head, is_known]).max() > slack:
            return tail, head
    return None


def _stand_ins(values: Floats) -> Iterator[float]:
    yield _SURE_STAND_IN
    while (largest := float(values.max(initial=0.0, where=values < np.inf))) >= _LEAST_STAND_IN:
        rest = values.max(initial=0.0, where=values < largest)
        if not (0 < _STAND_IN_FACTOR * rest < largest and _is_round(largest)):
            return
        yield largest


def _is_round(value: float) -> bool:
    """As 9999, 99999.9, 100000 and 65535 are."""
    digits = f"{value:.12g}".replace(".", "").rstrip("0")
    return set(digits) == {"9"} or digits == "1" or math.log2(value + 1).is_integer()
