"""The integer master over all the routes that a node has left. HiGHS cannot pause it."""

import math
from typing import NamedTuple

import highspy
import numpy as np

from rlhh_jax.colgen import highs
from rlhh_jax.colgen.node.model import NodeModel
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.precision import power_of_two
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget

_STATUS = highspy.HighsModelStatus


class Verdict(NamedTuple):
    """The best solution that was found, and a bound on all that are below the cutoff."""

    solution: list[Column] | None
    bound: float


def solve_listed(
    model: NodeModel, routes: FlatRoutes, cutoff: float, tolerance: float, max_nodes: int, budget: Budget
) -> Verdict:
    """Costs that differ by the `tolerance` must be told apart."""
    unit = power_of_two(tolerance / 4 / highs.MIP_TOLERANCE)
    mip = highs.new_mip(model.lower, model.upper, model.matrix(routes), unit, max_nodes)
    highs.set_options(mip, objective_bound=(cutoff + tolerance) / unit)
    values = highs.run_mip(mip, budget)
    solution = None if values is None else routes.selected(values > 0.5).columns()
    if mip.getModelStatus() == _STATUS.kInfeasible:
        return Verdict(solution, math.inf)
    if mip.getModelStatus() == _STATUS.kOptimal and values is not None:
        return Verdict(solution, min(cutoff, float(routes.costs @ np.rint(values)) - tolerance / 2))
    return Verdict(solution, -math.inf)
