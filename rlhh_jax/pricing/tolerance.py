"""The one relative tolerance, and what it allows a resource. docs/method.md states it for users."""

from typing import Any

import numpy as np

TOLERANCE = 1e-9
# The share of a total cost that the rounding of floats may account for.
ROUNDING = 1e-12
# However large a limit is, the tolerance adds no more than this, so that one unit too many is always too many.
_MOST_SLACK = 1e-6
_EPSILON = float(np.finfo(np.float64).eps)
# Searches take this share of the slack. The check takes all of it, so it accepts their paths whatever the
# order in which they summed.
SEARCH_SHARE = 0.5


def slack(limit: Any, num_terms: int, magnitude: Any = 0.0) -> Any:
    """By how much a sum of `num_terms` may pass `limit`, so that 0.1 + 0.2 fits within 0.3. Takes arrays.

    `magnitude` is that of any larger numbers, such as Unix times, whose differences the sum or the limit are.
    """
    size = np.abs(limit)
    rounding = float_noise(size + np.abs(magnitude)) + _EPSILON * num_terms * size
    return np.minimum(TOLERANCE * size, _MOST_SLACK) + rounding


def searched_limit(limit: float, terms: Any, num_terms: int) -> float:
    """What labeling takes for `limit` on sums of `terms`: with its slack, and above 0 so that it can divide."""
    if limit > 0:
        return float(limit + SEARCH_SHARE * slack(limit, num_terms))
    return float(terms[terms > 0].min(initial=2.0) / 2)


def float_noise(magnitude: Any) -> Any:
    """A generous limit on the error that a few operations leave in floats of this size."""
    return 16 * _EPSILON * magnitude
