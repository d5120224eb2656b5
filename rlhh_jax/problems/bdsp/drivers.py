"""A lower bound on the number of drivers, which needs no LP."""

import math

import numpy as np

from rlhh_jax.pricing.network import Floats
from rlhh_jax.problems.bdsp.rule_set import DutyLimits
from rlhh_jax.problems.bdsp.timetable import Timetable


def fewest_drivers(timetable: Timetable, limits: DutyLimits) -> int:
    """Modes share no driver, so their numbers add up."""
    modes = np.array([trip.mode or "" for trip in timetable.trips])
    return sum(
        _for_one_mode(
            timetable.start[own], timetable.end[own], limits._replace(connection=limits.connection[own])
        )
        for own in (modes == mode for mode in np.unique(modes))
    )


def _for_one_mode(start: Floats, end: Floats, limits: DutyLimits) -> int:
    """From the totals, and from rush hours too far apart for one driver to work both."""
    moments, released = np.sort(start), np.sort(end + limits.connection)
    busy = np.arange(1, len(start) + 1) - np.searchsorted(released, moments, side="right")
    occupied = limits.span + max(0.0, float(limits.connection.max()))
    needed = [0]  # By the first so many moments.
    for drivers, earlier in zip(
        busy.tolist(), np.searchsorted(moments, moments - occupied).tolist(), strict=True
    ):
        needed.append(max(needed[-1], drivers + needed[earlier]))
    by_work = float((end - start + limits.connection).sum()) / occupied
    by_driving = float((end - start).sum()) / limits.driving
    return max(needed[-1], math.ceil(max(by_work, by_driving, len(start) / limits.num_trips)))
