"""Random timetables as in Xu, Shen and Liu (arXiv 2310.09686), with a morning and an evening peak."""

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.problems.bdsp.instance import BDSP
from rlhh_jax.problems.bdsp.rules import DEFAULT_RULES, DutyRules
from rlhh_jax.problems.validation import as_count, as_size

DURATIONS = ("uniform", "normal")
_PERCENT_BY_START_HOUR = (0, 0, 0, 0, 3, 3, 5, 9, 10, 8, 5, 4, 3, 3, 4, 5, 9, 10, 8, 5, 3, 3, 0, 0)


def generate_bdsp(
    num_trips: int, *, durations: str = "uniform", seed: int = 0, rules: DutyRules = DEFAULT_RULES
) -> BDSP:
    """A random timetable, in order of start.

    Args:
        durations: "uniform" on 60 to 90 minutes, as in the paper's text; or "normal" with mean 55 and
            deviation 20, clipped to 20 to 90, as in its test files.
    """
    if durations not in DURATIONS:
        raise InputError(f"durations must be one of {', '.join(DURATIONS)}, got {durations!r}")
    size = as_size(num_trips, "trips")
    rng = np.random.default_rng([as_count(seed, "seed", least=0), size])
    hours = rng.choice(24, size, p=np.array(_PERCENT_BY_START_HOUR) / 100)
    start = np.sort(60 * hours + rng.integers(60, size=size))
    if durations == "uniform":
        length = rng.integers(60, 90, size, endpoint=True)
    else:
        length = np.rint(rng.normal(55, 20, size)).clip(20, 90)
    return BDSP(start=start, end=start + length, rules=rules, name=f"generated-{durations}-{size}-{seed}")
