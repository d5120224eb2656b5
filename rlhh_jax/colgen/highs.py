"""HiGHS reports errors as return values. These helpers turn each into an exception."""

from typing import Any

import highspy
import numpy as np

from rlhh_jax.colgen.matrix import ColumnMatrix
from rlhh_jax.errors import SolverError
from rlhh_jax.pricing.network import Floats
from rlhh_jax.runtime.budget import Budget

MIP_TOLERANCE = 1e-6  # HiGHS's own on the objective, which is absolute.
_WORK_PER_MIP, _WORK_PER_ENTRY, _WORK_PER_PIVOT = 5000.0, 5.0, 100.0


def check(status: highspy.HighsStatus, doing: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS failed while {doing}")


def set_options(model: highspy.Highs, **options: Any) -> None:
    for name, value in options.items():
        check(model.setOptionValue(name, value), f"setting the option {name} to {value}")


def new_model(lower: Floats, upper: Floats, **options: Any) -> highspy.Highs:
    """A model with rows between these bounds, and no columns."""
    model = highspy.Highs()
    # `threads` is left alone: HiGHS has one pool per process, and refuses a size that differs from the
    # one that the user's own models set. Simplex and MIP run on one thread all the same.
    set_options(model, output_flag=False, parallel="off", infinite_cost=np.inf, **options)
    no_entries = np.zeros(len(lower), np.int32), np.zeros(0, np.int32), np.zeros(0)
    check(model.addRows(len(lower), lower, upper, 0, *no_entries), "adding rows")
    return model


def add_columns(model: highspy.Highs, columns: ColumnMatrix, unit: float, upper: float = np.inf) -> None:
    """HiGHS's tolerances are absolute, so it gets the costs in a `unit` that suits them."""
    costs, starts, rows, values = columns
    if not np.isfinite(costs).all():
        raise SolverError("a column has no finite cost")
    bounds = np.zeros(len(costs)), np.full(len(costs), upper)
    check(model.addCols(len(costs), costs / unit, *bounds, len(rows), starts, rows, values), "adding columns")


def stop_on_interrupt(callback: Any, budget: Budget) -> None:
    """Have HiGHS call back into Python, which lets Ctrl-C through, and stop once the budget is gone."""

    def poll(event: Any) -> None:
        event.interrupt(budget.interrupted or budget.seconds_left <= 0)

    callback.subscribe(poll)


def new_mip(
    lower: Floats, upper: Floats, columns: ColumnMatrix, unit: float, max_nodes: int
) -> highspy.Highs:
    """Each column is taken or not."""
    model = new_model(
        lower,
        upper,
        mip_rel_gap=0.0,
        mip_max_nodes=max_nodes,
        mip_allow_restart=False,
        mip_detect_symmetry=False,
        mip_heuristic_run_feasibility_jump=False,
        mip_pscost_minreliable=0,
        # On set covering, presolve and cuts take most of the time and close little of the gap.
        presolve="off",
        mip_allow_cut_separation_at_nodes=False,
        mip_pool_soft_limit=1,
        mip_lp_age_limit=1,
        mip_heuristic_run_rins=False,
        mip_heuristic_run_root_reduced_cost=False,
    )
    add_columns(model, columns, unit, upper=1.0)
    places = np.arange(len(columns.costs), dtype=np.int32)
    integer = np.full(len(places), highspy.HighsVarType.kInteger.value, np.uint8)
    check(model.changeColsIntegrality(len(places), places, integer), "making columns integer")
    return model


def run_mip(model: highspy.Highs, budget: Budget) -> Floats | None:
    """The values of the best solution, if it finds one."""
    if budget.seconds_left < np.inf:
        set_options(model, time_limit=budget.seconds_left)
    stop_on_interrupt(model.cbMipInterrupt, budget)
    check(model.run(), "solving the integer master")
    info = model.getInfo()
    pivots = max(0, info.simplex_iteration_count)
    budget.spend(_WORK_PER_MIP + _WORK_PER_ENTRY * model.getNumNz() + _WORK_PER_PIVOT * pivots)
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None
    return np.array(model.getSolution().col_value)
