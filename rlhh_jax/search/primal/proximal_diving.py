"""Dives without an LP."""

import itertools
from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.covering import lift
from rlhh_jax.colgen.proximal.generation import ProximalGeneration
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.pricing.network import Ints
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.rounding import round_greedily
from rlhh_jax.search.state import Finding, SearchState

# At an effort of 1: the share of the paths that a level fixes, its iterations, and the width of its beams.
_FIXED_SHARE, _ITERATIONS, _WIDTH = 0.1, 3.0, 8.0
# The iterations before a dive's first level, and the most columns that one adds.
_FIRST_ITERATIONS, _COLUMNS_PER_ITEM, _MIN_COLUMNS, _MAX_COLUMNS = 10, 0.5, 30, 300
# What a dive may take of what is left, what a level may take of that, and what it may fix when time is short.
_BUDGET_SHARE, _LEVEL_SHARE, _MOST_FIXED_SHARE = 0.7, 0.15, 0.5
# A column of this value is always fixed. The others are ranked by their values plus some noise.
_WHOLE_SHARE, _NOISE = 0.9, 0.05
# The effort's factor from one dive in the whole problem to the next, and its range.
_EFFORT_GROWTH, _LEAST_EFFORT, _MAX_EFFORT = 2.0, 0.4, 8.0
# Until a dive has shown better, one at an effort of 1 is taken to need this.
_DIVE_WORK_PER_ITEM = 1200.0
# Levels grow with the effort, and iterations with its root.
_EFFORT_EXPONENT, _HURRIED_SHARE = 1.5, 0.9


class ProximalDive(Operator):
    """Dives from the root's estimate, each time in smaller steps."""

    # What dives have taken, as a multiple of `_DIVE_WORK_PER_ITEM`.
    _slowness = 1.0

    def _can_start(self, state: SearchState) -> bool:
        return state.estimate is not None

    def _new_task(self, state: SearchState) -> Task:
        assert state.estimate is not None
        usual_work, budget = _DIVE_WORK_PER_ITEM * state.problem.size, self._requested_budget()
        if budget is None:
            budget, effort = self.budget.share(_BUDGET_SHARE), _EFFORT_GROWTH**self.num_tasks
        else:
            effort = (budget.effort_left / self._slowness / usual_work) ** (1 / _EFFORT_EXPONENT)
        effort = min(_MAX_EFFORT, max(_LEAST_EFFORT, effort))
        top = state.estimate.part(np.arange(state.problem.size), [], budget)
        solution = yield from dive(top, np.inf, effort, budget, self._rng)
        slowness = budget.work / usual_work / effort**_EFFORT_EXPONENT
        self._slowness = max(slowness, self._slowness) if budget.used_fraction > _HURRIED_SHARE else slowness
        yield Finding(solution=solution)


def dive(
    top: ProximalGeneration,
    cutoff: float,
    effort: float,
    budget: Budget,
    rng: np.random.Generator,
) -> Resumable[list[Column] | None]:
    """Columns that cover `top`'s items, or None once the value passes `cutoff`.

    It fixes more at a time if its budget would not last. When that does run out, the rest is rounded, and the
    paths may then be too many.
    """
    level, items = top, np.arange(top.master.covering.num_items)
    fixed: list[Column] = []
    per_level, num_iterations = max(1, round(_ITERATIONS * effort**0.5)), _FIRST_ITERATIONS
    while True:
        spent, num_done = budget.used_fraction, 0
        while num_done < num_iterations:
            yield from level.iterate(int(_WIDTH * effort), _num_columns(len(items)), budget)
            num_done += 1
            yield
            if budget.used_fraction - spent >= _LEVEL_SHARE:
                break
        if level.master.value >= cutoff:
            return None
        # Levels shrink by the share that is fixed, so all to come cost this one's work over that share.
        level_cost = (budget.used_fraction - spent) * per_level / num_done
        hurried = min(_MOST_FIXED_SHARE, level_cost / max(1 - budget.used_fraction, level_cost, 1e-9))
        chosen = _choose(level.master, max(_FIXED_SHARE / effort, hurried), rng)
        rest = _unserved(len(items), chosen)
        is_last = budget.exhausted or 1 - budget.used_fraction < level_cost / per_level
        if is_last or not chosen or len(rest) == 0 or len(chosen) >= level.master.covering.max_paths:
            ranked = [*chosen, *(column for column, _ in level.master.by_value())]
            return fixed + lift(round_greedily(level.master.covering, ranked), items)
        fixed += lift(chosen, items)
        cutoff -= float(level.master.covering.costs(chosen).sum())
        level, items = level.part(rest, chosen, budget), items[rest]
        num_iterations = per_level


def _num_columns(num_items: int) -> int:
    return int(np.clip(_COLUMNS_PER_ITEM * num_items, _MIN_COLUMNS, _MAX_COLUMNS))


def _choose(level: ProximalMaster, share: float, rng: np.random.Generator) -> list[Column]:
    """Disjoint columns: those that are nearly whole, and this share of the paths by value, a little shuffled."""
    quota = max(1, int(share * level.num_paths))
    in_use = list(itertools.islice(level.by_value(), int(level.num_paths) + 2 * quota))
    ranks = np.array([value for _, value in in_use]) + _NOISE * rng.random(len(in_use))
    chosen: list[Column] = []
    served: set[int] = set()
    for column, value in (in_use[place] for place in np.argsort(-ranks)):
        if (len(chosen) < quota or value >= _WHOLE_SHARE) and served.isdisjoint(column.path):
            chosen.append(column)
            served.update(column.path)
    return chosen


def _unserved(num_items: int, columns: Sequence[Column]) -> Ints:
    return np.setdiff1d(np.arange(num_items), [item for _, path in columns for item in path])
