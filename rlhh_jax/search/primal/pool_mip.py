"""The integer master over a pool of columns. HiGHS cannot pause a MIP, so each runs within one slice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rlhh_jax.colgen import highs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lp.master import LpMaster
from rlhh_jax.colgen.lp.relaxation import promising_columns
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.precision import power_of_two
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import WORK_PER_SECOND, Budget
from rlhh_jax.search.after_root import AfterRoot
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.primal.small_mip import is_small, solve_small_mip
from rlhh_jax.search.rounding import remove_repeats
from rlhh_jax.search.settings import SearchSettings
from rlhh_jax.search.state import Finding, SearchState

_BUDGET_SHARE, _MAX_NODES = 0.9, 200
# HiGHS looks at its clock rarely while it sets a MIP up, so a model may have only so many entries for each second left.
_ENTRIES_PER_SECOND = 40_000.0
# A MIP over the local search's paths gets a share of the solve's work since the last one, and at least so much.
_RECOMBINE_SHARE, _MIN_RECOMBINE_WORK = 0.15, 100_000.0
# What our own branch and bound gets for a small MIP, before HiGHS takes over.
_MAX_SMALL_WORK = 100_000.0


class RootPool(AfterRoot):
    """The MIP over the root's columns."""

    def _new_task(self, state: SearchState) -> Task:
        root, incumbent, settings = self._take_root(state), state.incumbent, self._settings
        assert root.lp is not None
        ranked = promising_columns(
            root.covering, root.pool, root.lp, incumbent.cutoff, settings.max_pool_columns
        )
        budget = self.budget.share(_BUDGET_SHARE)
        yield Finding(solution=solve_pool(root.covering, ranked, incumbent.columns, settings, budget))


class Recombine(Operator):
    """The MIP over the columns that the local search has met, cut down by an LP of their own."""

    _num_pool_updates = 0
    _work_at_last_task = 0.0

    def _can_start(self, state: SearchState) -> bool:
        return state.num_pool_updates > self._num_pool_updates and state.incumbent.columns is not None

    def _new_task(self, state: SearchState) -> Task:
        covering, incumbent, settings = state.covering, state.incumbent, self._settings
        earned = _RECOMBINE_SHARE * (self.budget.total_work - self._work_at_last_task)
        self._num_pool_updates, self._work_at_last_task = state.num_pool_updates, self.budget.total_work
        budget = self.budget.share(_BUDGET_SHARE, max(_MIN_RECOMBINE_WORK, earned))
        master = LpMaster(covering, budget)
        master.add([*covering.singles.columns(), *(incumbent.columns or ()), *state.pool])
        master.limit_paths()
        lp = yield from master.solve()
        if lp is not None and lp.value < incumbent.cutoff:
            ranked = promising_columns(covering, master.pool, lp, incumbent.cutoff, settings.max_pool_columns)
            yield Finding(solution=solve_pool(covering, ranked, incumbent.columns, settings, budget))


def solve_pool(
    covering: Covering,
    ranked: Sequence[Column],
    start: Sequence[Column] | None,
    settings: SearchSettings,
    budget: Budget,
) -> list[Column] | None:
    """The best solution that HiGHS finds from `start` among the feasible columns `ranked`, most promising first."""
    for exact_cover in dict.fromkeys((covering.exact_cover, True)):
        cover = _solve(replace(covering, exact_cover=exact_cover), ranked, start or (), settings, budget)
        if cover is None:
            return None
        if partition := remove_repeats(covering, cover):
            return partition
    return None


def _solve(
    covering: Covering,
    ranked: Sequence[Column],
    start: Sequence[Column],
    settings: SearchSettings,
    budget: Budget,
) -> list[Column] | None:
    sizes = np.cumsum([len(path) for _, path in ranked])
    seconds = min(budget.seconds_left, budget.work_left / WORK_PER_SECOND)
    affordable = int(np.searchsorted(sizes, _ENTRIES_PER_SECOND * seconds))
    if budget.exhausted or affordable == 0:
        return None
    columns = list(dict.fromkeys([*start, *ranked[:affordable]]))
    costs = covering.costs(columns)
    typical = costs[: len(start) or covering.max_paths]
    tolerance = covering.precision.tolerance(float(typical.sum()), len(typical))
    unit = power_of_two(tolerance / highs.MIP_TOLERANCE) if tolerance else 1.0
    bounds, matrix = covering.row_bounds, covering.matrix(ColumnPool.of(columns, costs))
    taken = np.arange(len(columns)) < len(start)
    has_ended = False
    if settings.searches_small_mips and is_small(*bounds, matrix):
        cutoff = costs[taken].sum() / unit if start else np.inf
        scaled, share = matrix._replace(costs=costs / unit), budget.share(0.5, _MAX_SMALL_WORK)
        better, has_ended = solve_small_mip(*bounds, scaled, cutoff, share)
        taken = taken if better is None else better
    if not has_ended:
        model = highs.new_mip(*bounds, matrix, unit, _MAX_NODES)
        if taken.any():
            places = np.arange(len(columns), dtype=np.int32)
            highs.check(model.setSolution(len(columns), places, taken.astype(float)), "taking a start")
        values = highs.run_mip(model, budget)
        taken = taken if values is None else values > 0.5
    return [columns[place] for place in np.flatnonzero(taken)] or None
