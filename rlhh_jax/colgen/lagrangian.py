"""Lagrangian bounds: what any duals prove of a covering, given the least reduced cost of each subproblem."""

import math
from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.penalties import PenaltyNetwork
from rlhh_jax.pricing.tolerance import float_noise


def dual_value(covering: Covering, duals: Duals) -> float:
    """The bound that these duals give if no column has a negative reduced cost."""
    return _sum_from_below(duals.rows * _cheapest_totals(covering, duals))


def lagrangian_bound(
    covering: Covering, duals: Duals, least_reduced_costs: Sequence[float] | Floats
) -> float:
    """A bound on every solution, if no path of subproblem s has a reduced cost below the s-th least (at most 0).

    A solution with some path costs at least the bound plus that path's reduced cost. Only the subproblems that serve
    items need a least reduced cost.
    """
    size, num_serving = covering.num_items, len(covering.serving)
    exact = duals.with_rows(duals.rows.copy())
    exact.counts[:num_serving] += least_reduced_costs[:num_serving]
    exact.counts[num_serving:] = 0.0
    totals = _cheapest_totals(covering, exact)
    if covering.total is not None:
        numbers = _cheapest_numbers(covering, exact.counts[:num_serving] + exact.total)
        if (
            not covering.total[0] <= sum(numbers) <= covering.total[1]
        ):  # Branches on counts contradict each other.
            return math.inf
        totals[size : size + num_serving], totals[covering.first_row - 1] = numbers, sum(numbers)
    terms = exact.rows * totals
    return _sum_from_below(
        terms if covering.leaving_out is None else np.r_[terms, _cheapest_left_out(covering, exact)]
    )


def _cheapest_totals(covering: Covering, duals: Duals) -> Floats:
    """The value of each row within its bounds at which its dual earns least."""
    lower, upper = covering.row_bounds
    totals = np.where(duals.rows == 0, 0.0, np.where(duals.rows < 0, upper, lower))
    totals[: covering.num_items] = 1.0  # A solution serves each item once, even where the LP may do so twice.
    return totals


def _cheapest_numbers(covering: Covering, per_path: Floats) -> list[int]:
    """The numbers of paths within all counts that cost the least, where each subproblem's cost this much."""
    assert covering.total is not None
    numbers = [each.min_paths for each in covering.serving]
    for index in np.argsort(per_path, kind="stable").tolist():
        wanted = covering.total[1 if per_path[index] < 0 else 0] - sum(numbers)
        numbers[index] += max(0, min(wanted, covering.serving[index].max_paths - numbers[index]))
    return numbers


def _cheapest_left_out(covering: Covering, duals: Duals) -> Floats:
    """The reduced costs of the items that are best left out. Each can be left out only once."""
    owner = len(covering.serving)
    network, (least, most) = covering.networks[owner], covering.counts[owner]
    assert isinstance(network, PenaltyNetwork)
    reduced = np.sort(network.per_item(covering.arc_reduced_costs(owner, duals)))
    chosen = reduced[: max(least, min(most, np.count_nonzero(reduced < 0)))]
    return chosen[np.isfinite(chosen)]


def _sum_from_below(terms: Floats) -> float:
    return float(terms.sum() - float_noise(np.abs(terms).sum()))
