"""Why a routing instance is infeasible. A second solve, in which only vehicles cost, proves how many it needs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.solver.policy_names import make_policies
from rlhh_jax.solver.presets import FULL
from rlhh_jax.solver.run import Run

_LIMIT_SHARE, _MOST_WORK = 0.5, 5e6
_NO_FLEET = (
    "no number of these vehicles can serve every customer: some can be reached only by way of the same others"
)


def explain_infeasible(problem: VRPTW, budget: Budget, seed: int) -> str:
    """`problem` is proved infeasible, so whatever `budget` allows, at least one more vehicle is needed."""
    size, kinds, arguments = problem.max_vehicles, problem.rules.fleet.kinds, problem.arguments()
    if size is None and all(kind.count is None for kind in kinds):
        return _NO_FLEET
    # Where one limit counts all routes, only their number matters. Otherwise the vehicles at hand are free.
    counts_all = len(kinds) == 1 or arguments["max_vehicles"] is not None
    needed = _fewest_vehicles(_priced_by_vehicle(problem, counts_all), budget, seed)
    if needed is None:
        return _NO_FLEET
    if not counts_all:
        more = max(1, needed)
        total = "" if size is None else f"at least {size + more} vehicles are needed, and it has {size}"
        return f"the fleet is too small: {total or f'it needs at least {more} more of the vehicles that have a count'}"
    assert size is not None
    if needed <= size and any(kind.count is not None for kind in kinds) and len(kinds) > 1:
        cause = f"no {size} of its vehicles can serve every customer, and at least {needed} are needed"
        return f"the fleet is too small: {cause}"
    return f"the fleet is too small: at least {max(needed, size + 1)} vehicles are needed, and it has {size}"


def _priced_by_vehicle(problem: VRPTW, counts_all: bool) -> VRPTW:
    """Any number of further vehicles of each type can be had, at a cost of 1 each. Nothing else costs anything."""
    own = [replace(each, id=f"own {each.id}", fixed_cost=0, distance_cost=0) for each in problem.vehicles]
    further = [
        replace(each, id=f"further {each.id}", count=None, fixed_cost=1, distance_cost=0)
        for each in problem.vehicles
        if each.count != 0
    ]
    vehicles = further if counts_all else own + further
    names = {str(each.id) for each in vehicles}
    arguments: dict[str, Any] = problem.arguments() | {
        "capacity": None,
        "vehicles": vehicles,
        "max_vehicles": None,
        "vehicle_cost": 0.0,
        "penalty": np.where(np.isinf(problem.penalty), np.inf, 0.0),
        "allowed_vehicles": [
            None if ids is None else names & {f"{side} {name}" for name in ids for side in ("own", "further")}
            for ids in problem.rules.nodes.allowed
        ],
    }
    return VRPTW(**arguments)


def _fewest_vehicles(priced: VRPTW, budget: Budget, seed: int) -> int | None:
    """A proved lower bound on its cost, or None if it is infeasible too."""
    if budget.exhausted:
        return 0
    pricing, next_operator = make_policies("cascade", FULL, priced, None, seed, improve=True)
    run = Run(priced, FULL, budget.share(_LIMIT_SHARE, _MOST_WORK), seed, pricing, improve=True)
    run.finish(next_operator)
    result = run.result("cascade")
    return None if result.status == "infeasible" else math.ceil((result.lower_bound or 0.0) - 1e-6)
