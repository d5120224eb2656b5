"""The integer master over a pool of paths."""

import math
from collections.abc import Mapping, Sequence

import highspy
import numpy as np

from rlhh_jax.colgen import highs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.master import MasterSolution
from rlhh_jax.pricing.network import Path, flatten
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.rounding import remove_repeats

# HiGHS looks at its clock rarely while it sets a MIP up, so a model must be small for the budget that is left.
_ENTRIES_PER_SECOND = 40_000
_WORK_PER_SOLVE, _WORK_PER_ENTRY, _WORK_PER_PIVOT = 5000.0, 5.0, 100.0


def promising_paths(pool: Mapping[Path, float], lp: MasterSolution, cutoff: float, limit: int) -> list[Path]:
    """Reduced-cost fixing: the paths that could be in a solution below `cutoff`, at most `limit`, best first.

    `lp` must be optimal over the whole pool for this to lose nothing.
    """
    paths = list(pool)
    if not paths:
        return []
    items, offsets = flatten(paths)
    earned = np.add.reduceat(lp.duals[items], offsets[:-1]) + lp.path_dual
    reduced = np.fromiter(pool.values(), float) - earned
    order = np.argsort(reduced, kind="stable")[:limit]
    return [paths[column] for column in order[reduced[order] <= max(0.0, cutoff - lp.value) + 1e-6]]


def solve_pool(
    covering: Covering, ranked: Sequence[Path], start: Sequence[Path] | None, budget: Budget, max_nodes: int
) -> list[Path] | None:
    """The best solution that HiGHS finds from `start` among the feasible paths `ranked`, most promising first."""
    for exact_cover in dict.fromkeys((covering.exact_cover, True)):
        cover = _solve(covering, exact_cover, ranked, start or (), budget, max_nodes)
        if cover is None:
            return None
        if partition := remove_repeats(covering.network, cover):
            return partition
    return None


def _solve(
    covering: Covering,
    exact_cover: bool,
    ranked: Sequence[Path],
    start: Sequence[Path],
    budget: Budget,
    max_nodes: int,
) -> list[Path] | None:
    sizes = np.cumsum([len(path) for path in ranked])
    seconds = min(budget.seconds_left, budget.work_left / 1e6)
    affordable = int(np.searchsorted(sizes, _ENTRIES_PER_SECOND * seconds))
    if budget.exhausted or affordable == 0:
        return None
    paths = list(dict.fromkeys([*start, *ranked[:affordable]]))
    size = covering.network.num_items
    model = highs.new_model(
        size,
        exact_cover,
        (covering.min_paths, covering.max_paths),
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
    highs.add_columns(model, [(*path, size) for path in paths], covering.network.path_costs(paths), upper=1.0)
    columns = np.arange(len(paths), dtype=np.int32)
    integer = np.full(len(paths), highspy.HighsVarType.kInteger.value, np.uint8)
    highs.check(model.changeColsIntegrality(len(paths), columns, integer), "making columns integer")
    if start:
        highs.check(
            model.setSolution(len(paths), columns, (columns < len(start)).astype(float)), "taking a start"
        )
    if budget.seconds_left < math.inf:
        highs.set_options(model, time_limit=budget.seconds_left)
    highs.stop_on_interrupt(model.cbMipInterrupt, budget)
    highs.check(model.run(), "solving the integer master")
    info = model.getInfo()
    pivots = max(0, info.simplex_iteration_count)
    budget.spend(_WORK_PER_SOLVE + _WORK_PER_ENTRY * model.getNumNz() + _WORK_PER_PIVOT * pivots)
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None
    return [paths[column] for column in np.flatnonzero(np.array(model.getSolution().col_value) > 0.5)]
