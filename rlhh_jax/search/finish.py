"""From the root LP to an integer solution, and from there to better ones and a better bound."""

from collections.abc import Callable, Iterable

import numpy as np

from rlhh_jax.colgen.iteration import ColumnGeneration
from rlhh_jax.colgen.master import Master
from rlhh_jax.pricing.network import Path
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.annealing import Annealer
from rlhh_jax.search.branching import Tree
from rlhh_jax.search.diving import Relax, dive
from rlhh_jax.search.incumbent import Incumbent
from rlhh_jax.search.neighbourhood import NeighbourhoodSearch
from rlhh_jax.search.pool_mip import promising_paths, solve_pool

_MAX_NODES = 200
_MAX_COLUMNS = 1500
# The first round of improvement gets this much work times the square of the size. Each later one gets more.
_ROUND_WORK_PER_ITEM_SQUARED, _ROUND_GROWTH = 150.0, 1.5
_MIN_WEIGHT, _MAX_WEIGHT = 0.1, 4.0


class Finish:
    def __init__(
        self,
        root: ColumnGeneration,
        min_paths: int,
        incumbent: Incumbent,
        annealer: Annealer | None,
        relax: Relax,
        rng: np.random.Generator,
    ) -> None:
        self._root, self._incumbent, self._annealer, self._relax, self._rng = (
            root,
            incumbent,
            annealer,
            relax,
            rng,
        )
        self._min_paths = min_paths
        self._tree: Tree | None = None
        self._neighbourhood = NeighbourhoodSearch(root.covering, incumbent, relax, rng)
        self._num_coolings = 0

    def solve_root_pool(self, budget: Budget, max_columns: int = _MAX_COLUMNS) -> None:
        """The integer master over the root's columns."""
        root, incumbent = self._root, self._incumbent
        if root.solution is not None and not incumbent.settled:
            paths = promising_paths(root.master.pool, root.solution, incumbent.cutoff, max_columns)
            incumbent.offer(solve_pool(root.covering, paths, incumbent.paths, budget, _MAX_NODES))

    def dive(self, budget: Budget) -> None:
        """Bound the number of paths, and dive for a solution with that number."""
        root, incumbent = self._root, self._incumbent
        if root.solution is None or incumbent.settled:
            return
        if root.converged:
            self._tree = Tree(root, self._min_paths, incumbent, self._relax, self._rng)
            self._tree.run(budget.share(0.7), counts_only=True)
        if not incumbent.settled:
            incumbent.offer(dive(root, self._relax, budget, incumbent.cutoff, self._rng))

    def improve(self, budget: Budget) -> None:
        """Take turns among the means of improvement, giving more to those that have narrowed the gap."""
        incumbent = self._incumbent
        weights: dict[Callable[[Budget], None], float] = {}
        if self._annealer is not None:
            weights[self._anneal] = _MAX_WEIGHT
        weights[self._neighbourhood.run] = 1.0
        if self._tree is not None:
            weights[self._tree.run] = 1.0
        round_work = _ROUND_WORK_PER_ITEM_SQUARED * max(30, self._root.covering.network.num_items) ** 2
        while not budget.exhausted and not incumbent.settled:
            work_before = budget.work
            waiting = sum(weights.values())
            turn_work = round_work / waiting
            for means, weight in list(weights.items()):
                before = incumbent.cost, incumbent.lower_bound
                means(budget.share(min(1.0, weight / waiting), weight * turn_work))
                waiting -= weight
                gained = (incumbent.cost, incumbent.lower_bound) != before
                weights[means] = min(_MAX_WEIGHT, max(_MIN_WEIGHT, weight * (1.5 if gained else 0.7)))
            if budget.work == work_before:
                return
            round_work *= _ROUND_GROWTH

    def _anneal(self, budget: Budget) -> None:
        assert self._annealer is not None
        self._annealer.cool(budget.share(0.85), restart=self._num_coolings % 2 == 1)
        self._num_coolings += 1
        self._recombine(self._annealer.pool, budget)

    def _recombine(self, paths: Iterable[Path], budget: Budget) -> None:
        """The integer master over paths from the local search, cut down by an LP of their own."""
        covering, incumbent = self._root.covering, self._incumbent
        if budget.exhausted or incumbent.settled or incumbent.paths is None:
            return
        master = Master(covering, budget)
        master.add([*((item,) for item in range(covering.network.num_items)), *incumbent.paths, *paths])
        master.limit_paths()
        if (lp := master.solve()) is not None and lp.value < incumbent.cutoff:
            ranked = promising_paths(master.pool, lp, incumbent.cutoff, _MAX_COLUMNS)
            incumbent.offer(solve_pool(covering, ranked, incumbent.paths, budget, _MAX_NODES))
