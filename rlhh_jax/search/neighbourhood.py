"""Large-neighbourhood search: free a few related paths, and solve that part by column generation."""

import numpy as np

from rlhh_jax.colgen.covering import Covering, lift, project
from rlhh_jax.pricing.network import Floats, Ints, Network, Path
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.diving import Relax, dive
from rlhh_jax.search.incumbent import Incumbent

_FIRST_SIZE, _MIN_SIZE, _MAX_SIZE = 60.0, 15.0, 200.0
# Parts grow while they are solved within this much work, and shrink when they are not.
_WORK_PER_PART = 600_000.0
_NUM_RELATED = 8


def even_duals(network: Network, paths: list[Path]) -> Floats:
    """A first guess at the duals: each path's cost, shared equally among its items."""
    duals = np.zeros(network.num_items)
    for path, cost in zip(paths, network.path_costs(paths), strict=True):
        duals[list(path)] = cost / len(path) if cost < np.inf else 0.0
    return duals


class NeighbourhoodSearch:
    def __init__(
        self, covering: Covering, incumbent: Incumbent, relax: Relax, rng: np.random.Generator
    ) -> None:
        self._covering, self._incumbent, self._relax, self._rng = covering, incumbent, relax, rng
        self._size = _FIRST_SIZE

    def run(self, budget: Budget) -> None:
        while self._incumbent.paths and not self._incumbent.settled and not budget.exhausted:
            part_budget = budget.share(1.0, _WORK_PER_PART)
            self._solve_part(self._incumbent.paths, part_budget)
            if not budget.exhausted:
                self._size *= 0.85 if part_budget.used_fraction > 0.7 else 1.05
                self._size = min(_MAX_SIZE, max(_MIN_SIZE, self._size))

    def _solve_part(self, paths: list[Path], budget: Budget) -> None:
        freed = self._related_paths(paths)
        kept = [path for path in paths if path not in freed]
        items = np.array(sorted(item for path in freed for item in path))
        covering = self._covering.part(items, len(kept))
        current = project(freed, items)
        cutoff = self._incumbent.cutoff - float(self._covering.network.path_costs(kept).sum())
        centre = even_duals(covering.network, current)
        top = self._relax(covering, current, budget.share(0.6), centre=centre, cutoff=cutoff)
        if (better := dive(top, self._relax, budget, cutoff, self._rng)) is not None:
            self._incumbent.offer(kept + lift(better, items))

    def _related_paths(self, paths: list[Path]) -> dict[Path, None]:
        """Grow a set of paths along cheap arcs, from a random one, until it holds enough items."""
        path_of = {item: path for path in paths for item in path}
        items = list(paths[self._rng.integers(len(paths))])
        freed = {tuple(items): None}
        while len(freed) < len(paths) and (len(freed) < 2 or len(items) < self._size):
            near = self._cheapest_successors(items[self._rng.integers(len(items))])
            choices = [path_of[item] for item in near.tolist() if path_of[item] not in freed]
            if not choices and self._rng.random() < 0.1:
                choices = [path for path in paths if path not in freed]
            if choices:
                path = choices[self._rng.integers(len(choices))]
                freed[path] = None
                items += path
        return freed

    def _cheapest_successors(self, item: int) -> Ints:
        network = self._covering.network
        arcs = slice(network.first_out[item], network.first_out[item + 1])
        heads = network.heads[arcs][np.argsort(network.cost[arcs], kind="stable")]
        return heads[heads != network.sink][:_NUM_RELATED]
