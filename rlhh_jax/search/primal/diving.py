"""Diving: fix the paths that the LP likes best, price again on what is left, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering, lift, project
from rlhh_jax.colgen.lp.master_solution import MasterSolution
from rlhh_jax.colgen.lp.relaxation import Relaxation
from rlhh_jax.pricing.network import Ints
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.after_root import AfterRoot
from rlhh_jax.search.operator import Task
from rlhh_jax.search.relaxing import Relaxer
from rlhh_jax.search.rounding import round_greedily
from rlhh_jax.search.state import Finding, SearchState

# The most that a dive takes of what is left, for a problem with a local search and for one without.
_BUDGET_SHARE, _SOLE_BUDGET_SHARE = 0.25, 0.85
# What one level may take of the dive's budget, and what all may take together.
_LEVEL_SHARE, _ALL_LEVELS_SHARE = 0.3, 0.8
# A level fixes one fractional path, or this share of the LP's paths. They are ranked by their values plus some noise.
_FIXED_SHARE, _NOISE = 0.04, 0.1
# The choices that a level tries, while each needs more paths than the LP above it.
_MAX_TRIES = 4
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
        root = self._take_root(state)
        budget = self._requested_budget() or self._task_budget(
            _BUDGET_SHARE if self._toolkit.has_local_search else _SOLE_BUDGET_SHARE
        )
        solution = yield from dive(root, state.incumbent.cutoff, self._relaxer, budget, self._rng)
        yield Finding(solution=solution)


def dive(
    top: Relaxation,
    cutoff: float,
    relaxer: Relaxer,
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
        while chosen := _choose(candidates, rng):
            served = {item for _, path in chosen for item in path}
            rest = np.array([item for item in range(covering.num_items) if item not in served], np.int64)
            if budget.exhausted or len(rest) == 0 or len(chosen) >= covering.max_paths:
                break
            fixed_cost = float(covering.costs(chosen).sum())
            levels_left = max(1.0, lp.num_paths - len(chosen))
            share = budget.share(min(_LEVEL_SHARE, _ALL_LEVELS_SHARE / levels_left))
            share.operator = "dive"  # Other operators dive too, and a user's code is told so.
            below = yield from relaxer.relax(
                covering.part(rest, chosen),
                project(level.best_columns(), rest),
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
            if not needs_more or candidates.pop(chosen[-1]) > _WHOLE or len(tries) == _MAX_TRIES:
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


def _choose(support: dict[Column, float], rng: np.random.Generator) -> list[Column]:
    """Disjoint columns: those at 1, and the fractional ones of largest value, a little shuffled."""
    quota = max(1, int(_FIXED_SHARE * sum(support.values())))
    noise = dict(zip(support, _NOISE * rng.random(len(support)), strict=True))
    chosen: list[Column] = []
    served: set[int] = set()
    for column in sorted(support, key=lambda each: (support[each] <= _WHOLE, noise[each] - support[each])):
        if quota and served.isdisjoint(column.path):
            chosen.append(column)
            served.update(column.path)
            quota -= support[column] <= _WHOLE
    return chosen
