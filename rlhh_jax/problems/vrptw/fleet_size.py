"""How many vehicles the loads need, and which vehicle should drive which route."""

import math
from collections.abc import Sequence

import numpy as np

from rlhh_jax.errors import InvalidSolutionError
from rlhh_jax.pricing.network import Floats, Path
from rlhh_jax.pricing.resources.additive import sums_of
from rlhh_jax.problems.vrptw.rules import RouteRules


def fewest_routes(rules: RouteRules) -> int:
    """A lower bound, from each additive rule by itself. It is above the fleet's size if that cannot carry them."""
    nodes = rules.nodes
    demand = sums_of(rules.additive).per_stop[rules.customers][nodes.must_serve]
    counts = rules.fleet.counts(nodes.size)
    if not len(demand):
        return 0
    fewest = 1
    for load, capacities in zip(demand.T, (rules.searched.sums * (1 + 1e-9)).T, strict=True):
        if 0 < capacities.max() < math.inf:
            room = np.cumsum(np.sort(np.repeat(capacities, counts))[::-1])
            fewest = max(
                fewest, _fewest_bins(load, capacities.max()), 1 + int(np.searchsorted(room, load.sum()))
            )
    return fewest


def cheapest_kinds(rules: RouteRules, paths: Sequence[Path]) -> list[int]:
    """The kind of vehicle for each route, within their counts, at the least cost.

    Raises:
        InvalidSolutionError: There is no such choice.
    """
    if len(rules.fleet.kinds) == 1 or not paths:
        return [0] * len(paths)
    costs = np.array([_costs_by_kind(rules, path) for path in paths])
    cheapest, counts = costs.argmin(axis=1), rules.fleet.counts(len(paths))
    if (np.bincount(cheapest, minlength=len(counts)) <= counts).all():
        return cheapest.tolist()  # type: ignore[no-any-return]
    from scipy.optimize import linear_sum_assignment  # Slow to import, and seldom needed.

    kind_of_vehicle = np.repeat(np.arange(len(counts)), counts)
    try:
        _, vehicles = linear_sum_assignment(costs[:, kind_of_vehicle])
    except ValueError:
        vehicles = ()
    if len(vehicles) < len(paths):
        raise InvalidSolutionError("there are too few vehicles of the kinds that can drive these routes")
    return kind_of_vehicle[vehicles].tolist()  # type: ignore[no-any-return]


def _costs_by_kind(rules: RouteRules, path: Path) -> list[float]:
    costs, refusals = [], {}
    for index, kind in enumerate(rules.fleet.kinds):
        try:
            costs.append(rules.cost(path, index))
        except InvalidSolutionError as refusal:
            costs.append(math.inf)
            refusals[str(refusal)] = f"with {kind.name}, {refusal}"
    if min(costs) == math.inf:
        raise InvalidSolutionError("; ".join(refusals.values() if len(refusals) > 1 else refusals))
    return costs


def _fewest_bins(sizes: Floats, capacity: float) -> int:
    """Martello and Toth's lower bound L2 on the bins that hold `sizes`."""
    sizes = np.sort(sizes)
    volume = np.r_[0.0, np.cumsum(sizes)]
    # An item above capacity - threshold shares its bin with no item of at least the threshold.
    thresholds = np.r_[0.0, sizes[sizes <= capacity / 2]]
    first_shared = np.searchsorted(sizes, thresholds)
    first_alone = np.searchsorted(sizes, capacity - thresholds, side="right")
    shared_bins = np.ceil((volume[first_alone] - volume[first_shared]) / capacity - 1e-9)
    return int(max(1, (sizes > capacity / 2).sum(), (len(sizes) - first_alone + shared_bins).max()))
