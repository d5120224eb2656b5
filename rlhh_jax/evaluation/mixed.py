"""Generated instances of every kind that the solver takes, for training and testing under `full`."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import AustrianRules, DutyRules, generate_bdsp
from rlhh_jax.problems.vrptw import FAMILIES, VRPTW, VehicleType, generate_deliveries, generate_vrptw

# From a size and a seed.
Maker = Callable[[int, int], Problem]


def _with_windows(family: str, size: int, seed: int) -> Problem:
    """Half have rounded distances, so that a bound need only come within a step of the cost."""
    arguments = generate_vrptw(size, family=family, seed=seed).arguments()
    arguments["rounding"] = "dimacs" if seed % 2 else "none"
    return VRPTW(**arguments)


def _without_windows(size: int, seed: int) -> Problem:
    rng = np.random.default_rng([seed, size])
    base = generate_vrptw(size, family=("R1", "RC1", "C1")[seed % 3], seed=seed).arguments()
    demand, stops = np.r_[0, rng.integers(1, 30, size, endpoint=True)], 4 * 6 ** rng.random()
    return VRPTW(
        coordinates=10 * base["coordinates"],
        demand=demand,
        capacity=round(stops * demand.mean()),
        rounding="round",
        name=f"generated-capacities-{size}-{seed}",
    )


def _mixed_fleet(size: int, seed: int) -> Problem:
    base = generate_vrptw(size, family=("R1", "RC1", "C1", "RC2")[seed % 4], seed=seed).arguments()
    kept = ("coordinates", "demand", *("ready", "due", "service") * (seed % 3 > 0))
    reach = float(np.ptp(base["coordinates"]))
    vehicles = [
        VehicleType(capacity=200 * share, fixed_cost=round(reach * share / 2), distance_cost=cost)
        for share, cost in ((0.5, 1.0), (1.0, 1.25), (1.5, 1.5))
    ]
    return VRPTW(
        **{name: base[name] for name in kept}, vehicles=vehicles, name=f"generated-fleet-{size}-{seed}"
    )


def _optional_customers(size: int, seed: int) -> Problem:
    """A penalty is about what a detour costs, so many customers are left out."""
    arguments = generate_vrptw(size, family=FAMILIES[seed % len(FAMILIES)], seed=seed).arguments()
    rng, spacing = np.random.default_rng([seed, size]), np.ptp(arguments["coordinates"]) / math.sqrt(size)
    penalty = np.ceil(spacing * rng.uniform(1, 5) * rng.uniform(0.2, 1.8, size))
    arguments.update(penalty=np.r_[np.inf, penalty], name=f"generated-optional-{size}-{seed}")
    return VRPTW(**arguments)


def _deliveries(size: int, seed: int) -> Problem:
    return generate_deliveries(size, seed=seed)


def _timetable(durations: str, has_places: bool, is_austrian: bool, size: int, seed: int) -> Problem:
    num_places = round(3 * (size / 15) ** np.random.default_rng([seed, size]).random()) if has_places else 0
    rules = AustrianRules() if is_austrian else DutyRules()
    problem = generate_bdsp(size, durations=durations, num_places=num_places, rules=rules, seed=seed)
    problem.name += "-austrian" * is_austrian
    return problem


MAKERS: Mapping[str, tuple[Maker, ...]] = {
    "vrptw": (
        *(partial(_with_windows, family) for family in FAMILIES),
        _without_windows,
        _mixed_fleet,
        _deliveries,
        _optional_customers,
    ),
    "bdsp": (
        partial(_timetable, "uniform", False, False),
        partial(_timetable, "normal", False, False),
        partial(_timetable, "normal", True, False),
        partial(_timetable, "normal", True, True),
        partial(_timetable, "short", True, False),
        partial(_timetable, "uniform", True, False),
        partial(_timetable, "short", True, True),
    ),
}
LEAST_SIZE, MOST_SIZE = 100, 1500


def mixed_instance(kind: str, number: int, size_share: float, seed: int) -> Problem:
    """The kinds take turns by `number`. The size runs from the least to the most, on a log scale, as its share does."""
    size = round(LEAST_SIZE * (MOST_SIZE / LEAST_SIZE) ** size_share)
    return MAKERS[kind][number % len(MAKERS[kind])](size, seed)


def spread_instances(kind: str, count: int, first_seed: int) -> list[Callable[[], Problem]]:
    """Makers of so many, with evenly spread sizes. The golden ratio gives each kind both small and large ones."""
    ranks = np.argsort(np.argsort(np.arange(count) * (math.sqrt(5) - 1) / 2 % 1)).tolist()
    return [
        partial(mixed_instance, kind, number, (rank + 0.5) / count, first_seed + number)
        for number, rank in enumerate(ranks)
    ]
