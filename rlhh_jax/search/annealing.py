"""Runs a problem's own local search within a budget."""

from rlhh_jax.pricing.network import Path
from rlhh_jax.problems.base import LocalSearch
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.incumbent import Incumbent

_WORK_PER_ITERATION = 10.0
_ITERATIONS_PER_SLICE = 500
_MIN_SLICES = 20
_MAX_POOL = 50_000


class Annealer:
    """Attributes:
    pool: The paths of good solutions met lately, oldest first.
    """

    def __init__(self, search: LocalSearch, incumbent: Incumbent) -> None:
        self._search, self._incumbent = search, incumbent
        self.pool: dict[Path, None] = {}

    def construct(self, budget: Budget) -> None:
        """Search no longer than it takes to have a solution. The first try is made even without a budget."""
        self._search.load([])
        iterations = 1
        while self._incumbent.paths is None:
            self._step(iterations, 1.0, budget)
            iterations = min(2 * iterations, _ITERATIONS_PER_SLICE)
            if budget.exhausted:
                return

    def cool(self, budget: Budget, *, restart: bool = False) -> None:
        """One cooling that lasts as long as the budget, from the incumbent or from nothing."""
        if self._incumbent.paths is not None:
            self._search.load([] if restart else self._incumbent.paths)
        iterations = int(min(_ITERATIONS_PER_SLICE, 1 + budget.work_left / _WORK_PER_ITERATION / _MIN_SLICES))
        while not budget.exhausted and not self._incumbent.settled:
            self._step(iterations, budget.used_fraction, budget)
        self.pool.update(dict.fromkeys(self._search.take_pool()))
        self.pool = dict.fromkeys(list(self.pool)[-_MAX_POOL:])

    def _step(self, iterations: int, progress: float, budget: Budget) -> None:
        self._search.run(iterations, progress)
        budget.spend(iterations * _WORK_PER_ITERATION)
        self._incumbent.offer(self._search.take_best())
