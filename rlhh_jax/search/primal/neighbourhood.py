"""Large-neighbourhood search: free a few related paths, and solve that part by column generation."""

import numpy as np

from rlhh_jax.colgen.covering import Covering, lift, project
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.operator import Operator, Task
from rlhh_jax.search.primal.diving import dive
from rlhh_jax.search.relaxing import even_duals
from rlhh_jax.search.state import Finding, SearchState

# The items that are freed.
_FIRST_SIZE, _MIN_SIZE, _MAX_SIZE = 60.0, 15.0, 200.0
# The most work for one part, and what its column generation may take of that before the dive.
_WORK_PER_PART, _RELAXATION_SHARE = 600_000.0, 0.6
# After a part that used more than the first share of its work, the size shrinks. After any other it grows.
_HARD_SHARE, _SHRINK_SHARE, _GROWTH = 0.7, 0.85, 1.05
# A part grows along so many cheapest arcs out of each item. Where those lead to no new path, it may take any.
_NUM_RELATED, _JUMP_CHANCE = 8, 0.1


class Neighbourhood(Operator):
    """Its one task solves part after part. Parts grow while they are easy, and shrink when they are not."""

    def _can_start(self, state: SearchState) -> bool:
        return state.incumbent.columns is not None

    def _new_task(self, state: SearchState) -> Task:
        size = _FIRST_SIZE
        while not self.budget.exhausted:
            budget = self.budget.share(1.0, _WORK_PER_PART)
            yield Finding(solution=(yield from self._solve_part(state, size, budget)))
            size *= _SHRINK_SHARE if budget.used_fraction > _HARD_SHARE else _GROWTH
            size = min(_MAX_SIZE, max(_MIN_SIZE, size))

    def _solve_part(self, state: SearchState, size: float, budget: Budget) -> Resumable[list[Column] | None]:
        """A whole solution in which one part is solved anew, unless that is proved to gain nothing."""
        columns = state.incumbent.columns or []
        freed = self._related_columns(state.covering, columns, size)
        kept = [column for column in columns if column not in freed]
        items = np.array(sorted(item for _, path in freed for item in path))
        covering, current = state.covering.part(items, kept), project(freed, items)
        cutoff = state.incumbent.cutoff - float(state.covering.costs(kept).sum())
        share = budget.share(_RELAXATION_SHARE)
        centre = even_duals(covering, current)
        top = yield from self._relaxer.relax(covering, current, share, centre=centre, cutoff=cutoff)
        better = yield from dive(top, cutoff, self._relaxer, budget, self._rng)
        return None if better is None else kept + lift(better, items)

    def _related_columns(self, covering: Covering, columns: list[Column], size: float) -> dict[Column, None]:
        """Grow a set of columns along cheap arcs, from a random one, until it holds enough items."""
        rng = self._rng
        column_of = {item: column for column in columns for item in column.path}
        first = columns[rng.integers(len(columns))]
        freed, items = {first: None}, list(first.path)
        while len(freed) < len(columns) and (len(freed) < 2 or len(items) < size):
            item = items[rng.integers(len(items))]
            owner = column_of[item].subproblem
            network = covering.networks[0 if owner == covering.leaving_out else owner]
            choices = [column_of[other] for other in network.nearest_successors(item, _NUM_RELATED).tolist()]
            choices = [column for column in choices if column not in freed]
            if not choices and rng.random() < _JUMP_CHANCE:
                choices = [column for column in columns if column not in freed]
            if choices:
                column = choices[rng.integers(len(choices))]
                freed[column] = None
                items += column.path
        return freed
