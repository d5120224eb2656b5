"""Large-neighbourhood search: free a few related paths, and solve that part by column generation."""

import numpy as np

from rlhh_jax.colgen.covering import Covering, lift, project
from rlhh_jax.pricing.network import Ints, Network
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.diving import dive
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.relaxing import even_duals
from rlhh_jax.search.state import Finding, SearchState


class Neighbourhood(Operator):
    """Its one task solves part after part. Parts grow while they are easy, and shrink when they are not."""

    def _can_start(self, state: SearchState) -> bool:
        return state.incumbent.columns is not None

    def _new_task(self, state: SearchState) -> Task:
        settings = self._settings.neighbourhood
        size = settings.first_size
        while not self.budget.exhausted:
            budget = self.budget.share(1.0, settings.work_per_part)
            yield Finding(solution=(yield from self._solve_part(state, size, budget)))
            size *= settings.shrink_share if budget.used_fraction > settings.hard_share else settings.growth
            size = min(settings.max_size, max(settings.min_size, size))

    def _solve_part(self, state: SearchState, size: float, budget: Budget) -> Resumable[list[Column] | None]:
        """A whole solution in which one part is solved anew, unless that is proved to gain nothing."""
        columns, settings = state.incumbent.columns or [], self._settings
        freed = self._related_columns(state.covering, columns, size)
        kept = [column for column in columns if column not in freed]
        items = np.array(sorted(item for _, path in freed for item in path))
        covering, current = state.covering.part(items, kept), project(freed, items)
        cutoff = state.incumbent.cutoff - float(state.covering.costs(kept).sum())
        share = budget.share(settings.neighbourhood.relaxation_share)
        centre = even_duals(covering, current)
        top = yield from self._relaxer.relax(covering, current, share, centre=centre, cutoff=cutoff)
        better = yield from dive(top, cutoff, self._relaxer, settings.dive, budget, self._rng)
        return None if better is None else kept + lift(better, items)

    def _related_columns(self, covering: Covering, columns: list[Column], size: float) -> dict[Column, None]:
        """Grow a set of columns along cheap arcs, from a random one, until it holds enough items."""
        rng, settings = self._rng, self._settings.neighbourhood
        column_of = {item: column for column in columns for item in column.path}
        first = columns[rng.integers(len(columns))]
        freed, items = {first: None}, list(first.path)
        while len(freed) < len(columns) and (len(freed) < 2 or len(items) < size):
            item = items[rng.integers(len(items))]
            owner = column_of[item].subproblem
            near = _cheapest_successors(
                covering.networks[0 if owner == covering.leaving_out else owner], item
            )
            choices = [column_of[other] for other in near[: settings.num_related].tolist()]
            choices = [column for column in choices if column not in freed]
            if not choices and rng.random() < settings.jump_chance:
                choices = [column for column in columns if column not in freed]
            if choices:
                column = choices[rng.integers(len(choices))]
                freed[column] = None
                items += column.path
        return freed


def _cheapest_successors(network: Network, item: int) -> Ints:
    arcs = slice(network.first_out[item], network.first_out[item + 1])
    heads = network.heads[arcs][np.argsort(network.cost[arcs], kind="stable")]
    return heads[heads != network.sink]
