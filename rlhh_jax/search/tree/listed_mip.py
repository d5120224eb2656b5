"""The integer master over all the routes that a node has left. HiGHS cannot pause it."""

import math
from typing import NamedTuple

import highspy
import numpy as np

from rlhh_jax.colgen import highs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.precision import power_of_two
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget

_STATUS = highspy.HighsModelStatus
_MAX_NODES = 200


class Verdict(NamedTuple):
    """The best solution that was found, and a bound on all that are below the cutoff."""

    solution: list[Column] | None
    bound: float


def solve_listed(
    covering: Covering, routes: ColumnPool, cutoff: float, tolerance: float, budget: Budget
) -> Verdict:
    """Solve the MIP so finely that costs which differ by the `tolerance` are told apart."""
    unit = power_of_two(tolerance / 4 / highs.MIP_TOLERANCE)
    mip = highs.new_mip(*covering.row_bounds, covering.matrix(routes), unit, _MAX_NODES)
    highs.set_options(mip, objective_bound=(cutoff + tolerance) / unit)
    values = highs.run_mip(mip, budget)
    solution = None if values is None else routes.selected(values > 0.5).columns()
    if mip.getModelStatus() == _STATUS.kInfeasible:
        return Verdict(solution, math.inf)
    if mip.getModelStatus() == _STATUS.kOptimal and values is not None:
        return Verdict(solution, min(cutoff, float(routes.costs @ np.rint(values)) - tolerance / 2))
    return Verdict(solution, -math.inf)
