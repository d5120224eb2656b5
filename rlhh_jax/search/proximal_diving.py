"""Dives without an LP, in the whole problem and in parts of the incumbent."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.columns import reduced_costs
from rlhh_jax.colgen.covering import lift, project
from rlhh_jax.colgen.proximal_generation import ProximalGeneration
from rlhh_jax.pricing.network import Ints, Search
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.rounding import round_greedily
from rlhh_jax.search.settings import ProximalDiveSettings
from rlhh_jax.search.state import Finding, SearchState

_WORK_PER_ITEM = 5.0
# Levels grow with the effort, and iterations with its root.
_EFFORT_EXPONENT, _HURRIED_SHARE = 1.5, 0.9


class _FromEstimate(Operator):
    def _can_start(self, state: SearchState) -> bool:
        return state.estimate is not None


class ProximalDive(_FromEstimate):
    """Dives from the root's estimate, each time in smaller steps."""

    # What dives have taken, as a multiple of `work_per_item`.
    _slowness = 1.0

    def _new_task(self, state: SearchState) -> Task:
        assert state.estimate is not None
        settings = self._settings.proximal_dive
        usual_work, budget = settings.work_per_item * state.problem.size, self._requested_budget()
        if budget is None:
            budget, effort = self.budget.share(settings.budget_share), settings.effort_growth**self.num_tasks
        else:
            effort = (budget.effort_left / self._slowness / usual_work) ** (1 / _EFFORT_EXPONENT)
        effort = min(settings.max_effort, max(settings.least_effort, effort))
        top = state.estimate.part(np.arange(state.problem.size), [], budget)
        solution = yield from dive(top, np.inf, effort, settings, budget, self._rng)
        slowness = budget.work / usual_work / effort**_EFFORT_EXPONENT
        self._slowness = max(slowness, self._slowness) if budget.used_fraction > _HURRIED_SHARE else slowness
        yield Finding(solution=solution)


class ProximalNeighbourhood(_FromEstimate):
    """A task frees paths of the incumbent that the estimate would mix, and dives in that part."""

    def _new_task(self, state: SearchState) -> Task:
        assert state.estimate is not None
        settings, columns = self._settings.proximal_dive, state.incumbent.columns or []
        size = (
            settings.min_part_size * (settings.max_part_size / settings.min_part_size) ** self._rng.random()
        )
        freed = self._related_columns(state.estimate, columns, size)
        kept = [column for column in columns if column not in freed]
        items = np.array(sorted(item for _, path in freed for item in path))
        top = state.estimate.part(items, kept, self.budget)
        top.add(project(freed, items))
        cutoff = state.incumbent.cutoff - float(state.covering.costs(kept).sum())
        better = yield from dive(top, cutoff, settings.part_effort, settings, self.budget, self._rng)
        yield Finding(solution=None if better is None else kept + lift(better, items))

    def _related_columns(
        self, estimate: ProximalGeneration, columns: Sequence[Column], size: float
    ) -> dict[Column, None]:
        """Paths of high reduced cost hold the gap, so they are drawn more often. So are those that share the
        estimate's columns with the paths drawn so far.
        """
        covering, settings = estimate.covering, self._settings.proximal_dive
        waste = reduced_costs(covering.matrix(columns, covering.costs(columns)), estimate.duals).clip(0.0)
        waste = waste / (waste.mean() or 1.0) + settings.least_waste
        owner = {item: place for place, (_, path) in enumerate(columns) for item in path}
        mixes = defaultdict[int, list[tuple[list[int], float]]](list)
        for (_, path), value in estimate.columns_in_use():
            places = [owner[item] for item in path]
            for place in set(places):
                mixes[place].append((places, value))
        self.budget.spend(_WORK_PER_ITEM * covering.num_items)
        ties, is_free, num_items = np.full(len(columns), settings.least_tie), np.zeros(len(columns), bool), 0
        while num_items < size and not is_free.all():
            weights = np.where(is_free, 0.0, ties**2 * waste)
            place = int(self._rng.choice(len(columns), p=weights / weights.sum()))
            is_free[place], num_items = True, num_items + len(columns[place].path)
            for places, value in mixes[place]:
                ties[places] += value
        return {columns[place]: None for place in np.flatnonzero(is_free).tolist()}


def dive(
    top: ProximalGeneration,
    cutoff: float,
    effort: float,
    settings: ProximalDiveSettings,
    budget: Budget,
    rng: np.random.Generator,
) -> Resumable[list[Column] | None]:
    """Columns that cover `top`'s items, or None once the value passes `cutoff`.

    It fixes more at a time if its budget would not last. When that does run out, the rest is rounded, and the
    paths may then be too many.
    """
    level, items = top, np.arange(top.covering.num_items)
    fixed: list[Column] = []
    per_level, num_iterations = max(1, round(settings.iterations * effort**0.5)), settings.first_iterations
    while True:
        spent, num_done = budget.used_fraction, 0
        while num_done < num_iterations:
            yield from level.iterate(_search(settings, effort, len(items)))
            num_done += 1
            yield
            if budget.used_fraction - spent >= settings.level_share:
                break
        if level.value >= cutoff:
            return None
        # Levels shrink by the share that is fixed, so all to come cost this one's work over that share.
        level_cost = (budget.used_fraction - spent) * per_level / num_done
        hurried = min(settings.most_fixed_share, level_cost / max(1 - budget.used_fraction, level_cost, 1e-9))
        chosen = _choose(level, max(settings.fixed_share / effort, hurried), settings, rng)
        rest = _unserved(len(items), chosen)
        is_last = budget.exhausted or 1 - budget.used_fraction < level_cost / per_level
        if is_last or not chosen or len(rest) == 0 or len(chosen) >= level.covering.max_paths:
            ranked = [*chosen, *(column for column, _ in level.columns_in_use())]
            return fixed + lift(round_greedily(level.covering, ranked), items)
        fixed += lift(chosen, items)
        cutoff -= float(level.covering.costs(chosen).sum())
        level, items = level.part(rest, chosen, budget), items[rest]
        num_iterations = per_level


def _search(settings: ProximalDiveSettings, effort: float, num_items: int) -> Search:
    max_columns = int(
        np.clip(settings.columns_per_item * num_items, settings.min_columns, settings.max_columns)
    )
    return Search(int(settings.width * effort), exact=False, max_columns=max_columns)


def _choose(
    level: ProximalGeneration, share: float, settings: ProximalDiveSettings, rng: np.random.Generator
) -> list[Column]:
    """Disjoint columns: those that are nearly whole, and this share of the paths by value, a little shuffled."""
    quota = max(1, int(share * level.num_paths))
    in_use = list(itertools.islice(level.columns_in_use(), int(level.num_paths) + 2 * quota))
    ranks = np.array([value for _, value in in_use]) + settings.noise * rng.random(len(in_use))
    chosen: list[Column] = []
    served: set[int] = set()
    for column, value in (in_use[place] for place in np.argsort(-ranks)):
        if (len(chosen) < quota or value >= settings.whole_share) and served.isdisjoint(column.path):
            chosen.append(column)
            served.update(column.path)
    return chosen


def _unserved(num_items: int, columns: Sequence[Column]) -> Ints:
    return np.setdiff1d(np.arange(num_items), [item for _, path in columns for item in path])
