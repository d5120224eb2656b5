"""Where to branch on the times at which duties start or end."""

import numpy as np

from rlhh_jax.pricing.network import Floats


def fractional_moments(times: Floats, flow: Floats, tolerance: float) -> list[tuple[float, float, float]]:
    """Each moment up to which the flow is fractional; that flow; and its fraction times the minutes to the next."""
    moments, moment_of = np.unique(times[flow > 0], return_inverse=True)
    counts = np.cumsum(np.bincount(moment_of, flow[flow > 0]))[:-1]
    fractions, minutes = np.abs(counts - np.rint(counts)), np.diff(moments)
    found = np.column_stack([moments[:-1] + minutes / 2, counts, fractions * minutes])
    return [(moment, count, stake) for moment, count, stake in found[fractions > tolerance].tolist()]
