"""One iteration of column generation: reduce the network, price it, and solve the master again."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.master import Master, MasterSolution
from rlhh_jax.pricing.budget import Budget, clock
from rlhh_jax.pricing.network import NEGATIVE, Floats, Path, Search, flatten
from rlhh_jax.pricing.reductions import Prices, Reduction

_WORK_PER_ATTEMPT, _WORK_PER_ARC, _WORK_PER_REDUCED_ARC = 60.0, 0.002, 0.012
# The master is cut back to the first number of columns per item once it passes the second.
_COLUMNS_KEPT, _COLUMNS_ALLOWED = 4, 8


@dataclass(frozen=True)
class Attempt:
    """One try at finding columns.

    Attributes:
        reduction, strength: How to shrink the network; None leaves it whole.
        search: How hard to look in what is left.
        smoothing: The weight, from 0 up to but not including 1, of past duals in the duals that are priced.
    """

    reduction: Reduction | None = None
    strength: float = 0.0
    search: Search = field(default_factory=Search)
    smoothing: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.smoothing < 1:
            raise ValueError(f"smoothing must lie in [0, 1), got {self.smoothing}")

    @property
    def can_prove(self) -> bool:
        return self.reduction is None and self.search.exact and self.smoothing == 0


@dataclass(frozen=True)
class Outcome:
    """What an iteration did. `attempt` is the one that found columns, if any did."""

    attempt: Attempt | None
    num_columns: int
    improvement: float
    pricing_work: float
    master_work: float


class ColumnGeneration:
    """The state of one column generation.

    Attributes:
        solution: The master's last optimum; None if the time ran out before the first.
        centre: The recent duals, averaged.
        lower_bound: Proved for every solution of the covering.
        converged: No path has a negative reduced cost.
        stuck: The search that would prove convergence does not fit in memory.
    """

    def __init__(
        self,
        covering: Covering,
        columns: Iterable[Path],
        budget: Budget,
        rng: np.random.Generator,
        *,
        drop_stale: bool = False,
        centre: Floats | None = None,
    ) -> None:
        self.covering, self.budget, self._rng, self._drop_stale = covering, budget, rng, drop_stale
        self.master_seconds = self.pricing_seconds = 0.0
        self.iterations = 0
        self.lower_bound = -math.inf
        self.converged = self.stuck = False
        self.solution: MasterSolution | None = None
        self._reduced_cost: Floats | None = None
        # How far below zero the LP's own tolerances have left the reduced cost of its columns.
        self._noise = 0.0
        with self._timing_master():
            self.master = Master(covering, budget)
            self.master.add(columns)
            self._solve_master()
        self.pricer = covering.network.make_pricer()
        self.centre = centre if centre is not None else np.zeros(covering.network.num_items)

    @property
    def finished(self) -> bool:
        return self.converged or self.stuck or self.solution is None or self.budget.exhausted

    @property
    def reduced_cost(self) -> Floats:
        """Per arc, at the master's own duals."""
        if self._reduced_cost is None:
            assert self.solution is not None
            path_dual = self.solution.path_dual - self._noise
            self._reduced_cost = self.covering.network.reduced_costs(self.solution.duals, path_dual)
        return self._reduced_cost

    def add(self, paths: Iterable[Path]) -> None:
        """Give the master columns from elsewhere."""
        with self._timing_master():
            if self.master.add(paths):
                self._solve_master()

    def iterate(self, attempts: Sequence[Attempt]) -> Outcome:
        """Make the attempts in order until one finds a column, and solve the master again."""
        assert self.solution is not None
        self.iterations += 1
        before, work_before, started = self.solution.value, self.budget.work, clock()
        paths: list[Path] = []
        for attempt in attempts:
            paths, proved = self._price(attempt)
            if paths or proved or self.budget.exhausted:
                break
        self.pricing_seconds += clock() - started
        pricing_work = self.budget.work - work_before
        with self._timing_master():
            added = self._take(paths) if paths else 0
            if proved:
                self._conclude()
            self.stuck = attempt.can_prove and not (paths or proved or self.budget.exhausted)
        master_work = self.budget.work - work_before - pricing_work
        return Outcome(attempt if added else None, added, before - self.solution.value, pricing_work, master_work)

    def _price(self, attempt: Attempt) -> tuple[list[Path], bool]:
        """Paths that improve the master, and whether it is proved that there are none."""
        solution, network = self.solution, self.covering.network
        assert solution is not None
        duals, path_dual = solution.duals, solution.path_dual - self._noise
        if attempt.smoothing:
            duals = self.centre = attempt.smoothing * self.centre + (1 - attempt.smoothing) * duals
            reduced_cost = network.reduced_costs(duals, path_dual)
        else:
            reduced_cost = self.reduced_cost
        if attempt.reduction is None:
            keep = np.ones(network.num_arcs, bool)
        else:
            keep = attempt.reduction(Prices(network, duals, reduced_cost, self._rng), attempt.strength)
            keep = np.require(keep, bool, "CW")
            if keep.shape != reduced_cost.shape:
                raise ValueError(f"a reduction must mark each of {network.num_arcs} arcs, got shape {keep.shape}")
            self.budget.spend(_WORK_PER_REDUCED_ARC * network.num_arcs)
        self.budget.spend(_WORK_PER_ATTEMPT + _WORK_PER_ARC * network.num_arcs)
        priced = self.pricer.price(reduced_cost, keep, attempt.search, self.budget)
        if attempt.reduction is None and priced.lower_bound > -math.inf:
            bound = self.covering.lagrangian_bound(duals, min(0.0, priced.lower_bound) + path_dual)
            self.lower_bound = max(self.lower_bound, bound)
        if attempt.smoothing and priced.paths and self._reduced_costs_of(priced.paths).min() >= NEGATIVE:
            return [], False
        return priced.paths, attempt.can_prove and not priced.paths and priced.lower_bound >= NEGATIVE

    def _reduced_costs_of(self, paths: list[Path]) -> Floats:
        assert self.solution is not None
        items, offsets = flatten(paths)
        earned = np.add.reduceat(self.solution.duals[items], offsets[:-1]) + self.solution.path_dual
        return self.covering.network.path_costs(paths) - earned

    def _take(self, paths: list[Path]) -> int:
        assert self.solution is not None
        size = max(50, self.covering.network.num_items)
        if self._drop_stale and self.master.num_columns > _COLUMNS_ALLOWED * size:
            self.master.drop_stale(self.solution, _COLUMNS_KEPT * size)
        added = self.master.add(paths)
        if not added:
            self._noise = max(2 * self._noise, -NEGATIVE - float(self._reduced_costs_of(paths).min()))
        self._solve_master()
        return added

    def _conclude(self) -> None:
        if self.master.limits_paths:
            self.converged = True
        else:
            self.master.limit_paths()
            self._solve_master()

    def _solve_master(self) -> None:
        solution = self.master.solve()
        self._reduced_cost = None
        if solution is None:
            self.stuck = True
            return
        self.solution = solution
        # The limit waits until it holds or pricing is over: its penalty would swamp the duals meanwhile.
        if not self.master.limits_paths and solution.values.sum() <= self.covering.max_paths + 1e-6:
            self.master.limit_paths()

    @contextmanager
    def _timing_master(self) -> Iterator[None]:
        started = clock()
        yield
        self.master_seconds += clock() - started
