"""Why a routing instance is infeasible. Further solves, in which only vehicles cost, prove how many it needs."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rlhh_jax.problems.vrptw import VRPTW, VehicleType
from rlhh_jax.problems.vrptw.fleet import Kind
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.set_up import stopping_set_up
from rlhh_jax.solver.policy_names import make_policies
from rlhh_jax.solver.presets import FULL
from rlhh_jax.solver.run import Run

_LIMIT_SHARE, _MOST_WORK = 0.5, 5e6
# Each takes a solve of its own.
_MOST_KINDS_TRIED = 8
_TOO_SMALL = "the fleet is too small: "
_NO_FLEET = (
    "no number of these vehicles can serve every customer: some can be reached only by way of the same others"
)


class _NoFleetError(Exception):
    """The instance is infeasible with any number of vehicles."""


def explain_infeasible(problem: VRPTW, budget: Budget, seed: int) -> str:
    """Say what is proved of the vehicles that `problem` lacks. It is itself proved infeasible."""
    counted = [kind for kind in problem.rules.fleet.kinds if kind.count is not None]
    if problem.max_vehicles is None and not counted:
        return _NO_FLEET
    try:
        return _TOO_SMALL + _shortage(problem, counted, budget, seed)
    except _NoFleetError:
        return _NO_FLEET


def _shortage(problem: VRPTW, counted: Sequence[Kind], budget: Budget, seed: int) -> str:
    size, limit = problem.max_vehicles, problem.arguments()["max_vehicles"]
    every_type = {str(each.id) for each in problem.vehicles}

    def fewest(priced: Collection[str], share: float, *, beyond_own: bool = False) -> int:
        if budget.exhausted:
            return 0
        with stopping_set_up(own := budget.share(share, _MOST_WORK)):
            return _least_cost(_priced_by_vehicle(problem, priced, beyond_own), own, seed)
        return 0

    if size is not None and (len(problem.rules.fleet.kinds) == 1 or not counted):
        needed = max(size + 1, fewest(every_type, _LIMIT_SHARE))
        return f"at least {needed} vehicles are needed, and it has {size}"
    if limit is not None and (needed := fewest(every_type, _LIMIT_SHARE)) > limit:
        return f"at least {needed} vehicles are needed, and max_vehicles is {limit}"
    tried = sorted(counted, key=lambda kind: -kind.capacity.sum())[:_MOST_KINDS_TRIED]
    shortages = []
    for kind in tried:
        needed = fewest({str(member.id) for member in kind.members}, _LIMIT_SHARE / len(tried))
        if needed > (kind.count or 0):
            shortages.append(f"at least {needed} of {kind.name} are needed, and it has {kind.count}")
    if shortages:
        return "; ".join(shortages)
    if limit is not None:
        return f"no {size} of its vehicles can serve every customer"
    more = max(1, fewest(every_type, _LIMIT_SHARE, beyond_own=True))
    own = ", ".join(f"{kind.count} of {kind.name}" for kind in tried)
    own += " and the others" * (len(tried) < len(problem.rules.fleet.kinds))
    return f"beside its {own}, it needs at least {more} more"


def _priced_by_vehicle(problem: VRPTW, priced: Collection[str], beyond_own: bool) -> VRPTW:
    """There is any number of each type, and each of the `priced` ones costs 1. Nothing else costs anything.

    With `beyond_own`, the vehicles at hand are free, and only further ones cost.
    """
    types = [each for each in problem.vehicles if each.count != 0]
    vehicles: list[VehicleType] = [
        replace(each, id=f"further {each.id}", count=None, fixed_cost=int(str(each.id) in priced))
        for each in types
    ]
    if beyond_own:
        vehicles += [replace(each, id=f"own {each.id}", fixed_cost=0) for each in types]
    names = {str(each.id) for each in vehicles}
    arguments: dict[str, Any] = problem.arguments() | {
        "capacity": None,
        "vehicles": [replace(each, distance_cost=0) for each in vehicles],
        "max_vehicles": None,
        "vehicle_cost": 0.0,
        "penalty": np.where(np.isinf(problem.penalty), np.inf, 0.0),
        "allowed_vehicles": [
            None if ids is None else names & {f"{side} {name}" for name in ids for side in ("own", "further")}
            for ids in problem.rules.nodes.allowed
        ],
    }
    return VRPTW(**arguments)


def _least_cost(priced: VRPTW, budget: Budget, seed: int) -> int:
    """A proved lower bound."""
    pricing, next_operator = make_policies("cascade", FULL, priced, None, seed, improve=True)
    run = Run(priced, FULL, budget, seed, pricing, improve=True)
    run.finish(next_operator)
    result = run.result("cascade")
    if result.status == "infeasible":
        raise _NoFleetError
    return math.ceil((result.lower_bound or 0.0) - 1e-6)
