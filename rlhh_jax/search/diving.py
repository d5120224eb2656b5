"""Diving: fix the paths that the LP likes best, price again on what is left, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering, lift, project
from rlhh_jax.colgen.master_solution import MasterSolution
from rlhh_jax.colgen.relaxation import Relaxation
from rlhh_jax.pricing.network import Ints
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.operator import Task
from rlhh_jax.search.relaxing import Relaxer
from rlhh_jax.search.root import AfterRoot
from rlhh_jax.search.rounding import round_greedily
from rlhh_jax.search.settings import DiveSettings
from rlhh_jax.search.state import Finding, SearchState

# A column of more than this value is fixed without counting as a choice.
_WHOLE = 0.999
# A number of paths this close to a whole one counts as that.
COUNT_TOLERANCE = 1e-4


class _Try(NamedTuple):
    needs_more_paths: bool
    value: float
    fixed_cost: float
    chosen: list[Column]
    rest: Ints
    below: Relaxation


class Dive(AfterRoot):
    """Dives from the root. Its choices are a little random, so it can be run again."""

    def serves(self, state: SearchState) -> bool:
        """From a whole-numbered LP there is nothing to choose, and `round` finds the same."""
        lp = None if state.root is None else state.root.lp
        return self.applies(state) and (self.busy or not (lp is not None and lp.is_integral))

    def _can_start(self, state: SearchState) -> bool:
        return state.root is not None and state.root.lp is not None

    def _new_task(self, state: SearchState) -> Task:
        settings, root = self._settings.dive, self._take_root(state)
        budget = self._requested_budget() or self._task_budget(
            settings.budget_share if self._toolkit.has_local_search else settings.sole_budget_share
        )
        solution = yield from dive(root, state.incumbent.cutoff, self._relaxer, settings, budget, self._rng)
        yield Finding(solution=solution)


def dive(
    top: Relaxation,
    cutoff: float,
    relaxer: Relaxer,
    settings: DiveSettings,
    budget: Budget,
    rng: np.random.Generator,
) -> Resumable[list[Column] | None]:
    """Columns that cover `top`'s items, or None if this dive cannot end below `cutoff`.

    When the budget runs out, the rest is rounded. The paths may then be too many.
    """
    level, items = top, np.arange(top.covering.num_items)
    fixed: list[Column] = []
    while (lp := level.lp) is not None and level.lower_bound < cutoff:
        covering = level.covering
        if lp.is_integral and not lp.uses_artificials:
            return fixed + lift(lp.support, items)
        candidates = _paths(lp, covering)
        enough = math.ceil(sum(candidates.values()) - COUNT_TOLERANCE)
        tries: list[_Try] = []
        while chosen := _choose(candidates, settings, rng):
            served = {item for _, path in chosen for item in path}
            rest = np.array([item for item in range(covering.num_items) if item not in served], np.int64)
            if budget.exhausted or len(rest) == 0 or len(chosen) >= covering.max_paths:
                break
            fixed_cost = float(covering.costs(chosen).sum())
            levels_left = max(1.0, lp.num_paths - len(chosen))
            share = budget.share(min(settings.level_share, settings.all_levels_share / levels_left))
            share.operator = "dive"  # Other operators dive too, and a user's code is told so.
            below = yield from relaxer.relax(
                covering.part(rest, chosen),
                project(level.best_columns(settings.columns_per_item), rest),
                share,
                centre=lp.duals.items[rest],
                target=lp.value - fixed_cost,
                cutoff=cutoff - fixed_cost,
            )
            if below.lp is None:
                break
            needs_more = len(chosen) + sum(_paths(below.lp, covering).values()) > enough + COUNT_TOLERANCE
            tries.append(_Try(needs_more, fixed_cost + below.lp.value, fixed_cost, chosen, rest, below))
            # One more path can cost far more than the LP shows, so that choice is worth taking back.
            if not needs_more or candidates.pop(chosen[-1]) > _WHOLE or len(tries) == settings.max_tries:
                break
        if not tries:
            return fixed + lift(round_greedily(covering, [*chosen, *lp.support]), items)
        best = min(tries, key=lambda each: (each.needs_more_paths, each.value))
        fixed += lift(best.chosen, items)
        level, items, cutoff = best.below, items[best.rest], cutoff - best.fixed_cost
        yield
    return None


def _paths(lp: MasterSolution, covering: Covering) -> dict[Column, float]:
    """An item that the LP leaves out is never fixed so, since a later level may yet serve it."""
    return {
        column: value for column, value in lp.support.items() if column.subproblem != covering.leaving_out
    }


def _choose(support: dict[Column, float], settings: DiveSettings, rng: np.random.Generator) -> list[Column]:
    """Disjoint columns: those at 1, and the fractional ones of largest value, a little shuffled."""
    quota = max(1, int(settings.fixed_share * sum(support.values())))
    noise = dict(zip(support, settings.noise * rng.random(len(support)), strict=True))
    chosen: list[Column] = []
    served: set[int] = set()
    for column in sorted(support, key=lambda each: (support[each] <= _WHOLE, noise[each] - support[each])):
        if quota and served.isdisjoint(column.path):
            chosen.append(column)
            served.update(column.path)
            quota -= support[column] <= _WHOLE
    return chosen
