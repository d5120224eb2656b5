"""Random timetables: those of Xu, Shen and Liu (arXiv 2310.09686), and bus networks with places and vehicles."""

import itertools
from collections.abc import Iterator

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.pricing.network import Floats
from rlhh_jax.problems.bdsp.instance import BDSP
from rlhh_jax.problems.bdsp.places import Places
from rlhh_jax.problems.bdsp.rules import DEFAULT_RULES, Rules
from rlhh_jax.problems.validation import as_count, as_size

# The paper's two kinds of trip length, and that of a town's lines.
DURATIONS, SHORT = ("uniform", "normal"), "short"
PERCENT_BY_START_HOUR = (0, 0, 0, 0, 3, 3, 5, 9, 10, 8, 5, 4, 3, 3, 4, 5, 9, 10, 8, 5, 3, 3, 0, 0)
# The hours between which a vehicle leaves, and those between which it returns: all day, or for one peak.
_VEHICLE_HOURS = (((4.5, 7), (19, 24)), ((4.5, 7), (17, 21)), ((5.5, 7.5), (9, 12)), ((13, 16.5), (18, 22)))
_TOWN_DEGREES, _LAYOVER_MINUTES, _DELAY_MINUTES = 0.1, (1, 25), 6


def generate_bdsp(
    num_trips: int,
    *,
    durations: str = "uniform",
    num_places: int = 0,
    seed: int = 0,
    rules: Rules = DEFAULT_RULES,
) -> BDSP:
    """A random timetable with a morning and an evening peak, in order of start.

    Args:
        durations: "uniform" on 60 to 90 minutes, as in the paper's text; or "normal" with mean 55 and
            deviation 20, clipped to 20 to 90, as in its test files; or "short", uniform on 10 to 45.
        num_places: With 2 or more, vehicles run to and fro on lines between so many places of a town, which are
            numbered from 0. The paper's trips have no places.
    """
    if durations not in (*DURATIONS, SHORT):
        raise InputError(f"durations must be one of {', '.join(DURATIONS)}, {SHORT}, got {durations!r}")
    size = as_size(num_trips, "trips")
    rng = np.random.default_rng([as_count(seed, "seed", least=0), size])
    name = f"generated-{durations}-{size}-{seed}"
    if num_places == 0:
        hours = rng.choice(24, size, p=np.array(PERCENT_BY_START_HOUR) / 100)
        start = np.sort(60 * hours + rng.integers(60, size=size))
        return BDSP(start=start, end=start + _lengths(rng, durations, size), rules=rules, name=name)
    points = rng.uniform(0, _TOWN_DEGREES, (as_count(num_places, "num_places", least=2), 2))
    trips = sorted(itertools.islice(_vehicle_trips(rng, len(points), durations), size))
    start, end, origin, destination, block = np.array(trips).T
    return BDSP(
        start=start,
        end=end,
        origin=origin,
        destination=destination,
        block=block,
        places=Places(coordinates=dict(enumerate(points))),
        rules=rules,
        name=f"{name}-places-{len(points)}",
    )


def _lengths(rng: np.random.Generator, durations: str, count: int) -> Floats:
    if durations == "normal":
        return np.rint(rng.normal(55, 20, count)).clip(20, 90)
    least, most = (10, 45) if durations == SHORT else (60, 90)
    return rng.integers(least, most, count, endpoint=True).astype(np.float64)


def _vehicle_trips(rng: np.random.Generator, num_places: int, durations: str) -> Iterator[tuple[int, ...]]:
    """Each place has a line to one of lower number, so the first places are the hubs."""
    lines = [(int(place * rng.random() ** 2), place) for place in range(1, num_places)]
    lengths = _lengths(rng, durations, len(lines))
    for vehicle in itertools.count(1):
        line = rng.integers(len(lines))
        here, there = rng.permutation(lines[line]).tolist()
        start, last_start = (
            int(60 * rng.uniform(*hours)) for hours in _VEHICLE_HOURS[rng.integers(len(_VEHICLE_HOURS))]
        )
        while start < last_start:
            end = start + int(lengths[line] + rng.integers(_DELAY_MINUTES))
            yield start, end, here, there, vehicle
            start, here, there = end + int(rng.integers(*_LAYOVER_MINUTES)), there, here
