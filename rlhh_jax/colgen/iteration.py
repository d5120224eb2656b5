"""One iteration of column generation: reduce the network, price it, and solve the master again."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.master import Master, MasterSolution
from rlhh_jax.colgen.proximal import ProximalDuals
from rlhh_jax.errors import InputError
from rlhh_jax.pricing.network import NEGATIVE, Floats, Mask, Path, Search
from rlhh_jax.pricing.reductions import Prices, Reduction
from rlhh_jax.runtime.budget import Budget, clock

_WORK_PER_ATTEMPT, _WORK_PER_ARC, _WORK_PER_REDUCED_ARC = 60.0, 0.002, 0.012
# To prove a reduced network empty settles nothing, so that search gets only so much work.
_PROOF_WORK, _PROOF_WORK_PER_ARC = 500.0, 0.5
# Per item: the columns that a stabilised master is cut back to, and those that it gains before the next cut.
_COLUMNS_KEPT, _COLUMNS_BETWEEN_DROPS = 5, 3
# Heuristic pricing at stabilised duals needs no LP, so the LP waits for this many times its own work.
# Beyond so many rows its pivots cost far more than is counted, and it waits longer still.
_WORK_BETWEEN_SOLVES, _LARGE_MASTER = 3.0, 250
# Rough duals will do for an exact search while their violation is below this share of what the last one found.
_ROUGH = 0.5


@dataclass(frozen=True)
class Attempt:
    """One try at finding columns.

    Attributes:
        reduction, strength: How to shrink the network; None leaves it whole.
        search: How hard to look in what is left. Only on the whole network is an exact search unlimited.
    """

    reduction: Reduction | None = None
    strength: float = 0.0
    search: Search = field(default_factory=Search)

    @property
    def can_prove(self) -> bool:
        return self.reduction is None and self.search.exact


@dataclass(frozen=True)
class Outcome:
    """What an iteration did.

    Attributes:
        attempt: The one that found columns, if any did.
        best_reduced_cost: That of the best new column, or 0.
        improvement: How far the master's value fell.
    """

    attempt: Attempt | None
    num_columns: int
    best_reduced_cost: float
    improvement: float
    pricing_work: float
    master_work: float


class ColumnGeneration:
    """The state of one column generation. A `centre`, a guess at the duals, turns stabilisation on.

    Attributes:
        solution: The master's last optimum; None if the time ran out before the first.
        duals, path_dual: Those that the next heuristic pricing will use.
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
        centre: Floats | None = None,
    ) -> None:
        self.covering, self.budget, self._rng = covering, budget, rng
        self.master_seconds = self.pricing_seconds = 0.0
        self.iterations = 0
        self.lower_bound = -math.inf
        self.converged = self.stuck = False
        self.solution: MasterSolution | None = None
        self._proximal = None if centre is None else ProximalDuals(covering, centre, budget)
        self._next_solve_work = 0.0
        self._num_kept = _COLUMNS_KEPT * max(50, covering.network.num_items)
        self._is_solved = False
        self._exact_gain = math.inf
        # How far below zero the LP's own tolerances have left the reduced cost of its columns.
        self._noise = 0.0
        self._reduced_cost: Floats | None = None
        self._set_duals(np.zeros(covering.network.num_items) if centre is None else centre, 0.0)
        with self._timing_master():
            self.master = Master(covering, budget, can_centre=centre is not None)
            self._add([*((item,) for item in range(covering.network.num_items)), *columns])
            self._update_duals(-math.inf)
        self.pricer = covering.network.make_pricer()

    @property
    def finished(self) -> bool:
        return self.converged or self.stuck or self.solution is None or self.budget.exhausted

    @property
    def reduced_cost(self) -> Floats:
        """Per arc, at `duals`."""
        if self._reduced_cost is None:
            self._reduced_cost = self.covering.network.reduced_costs(self.duals, self.path_dual)
        return self._reduced_cost

    @property
    def num_paths(self) -> float:
        return float(self._values.sum())

    def paths_in_use(self) -> list[Path]:
        """The paths of the fractional solution that goes with `duals`, those of largest value first."""
        values = self._values
        used = np.flatnonzero(values > 0)
        return [
            self.master.paths[column] for column in used[np.argsort(-values[used], kind="stable")].tolist()
        ]

    @property
    def _values(self) -> Floats:
        if self._proximal is not None:
            return self._proximal.values
        return np.zeros(0) if self.solution is None else self.solution.values

    def add(self, paths: Iterable[Path]) -> None:
        """Give the master columns from elsewhere."""
        with self._timing_master():
            if self._add(paths):
                self._update_duals(-math.inf)

    def catch_up(self, share: float = 1.0) -> None:
        """Bring `solution` up to date. This may pass the budget, by a share of the time that its parent has."""
        if not self._is_solved:
            with self.budget.lifted(share):
                self._solve_in_time()

    def _solve_in_time(self) -> None:
        if not self._is_solved:
            with self._timing_master():
                self._solve_master()

    def iterate(self, attempts: Sequence[Attempt]) -> Outcome:
        """Make the attempts in order until one finds a column, and update the duals."""
        assert self.solution is not None
        self.iterations += 1
        before, work_before = self.solution.value, self.budget.work
        pricing_work, paths, proved = 0.0, list[Path](), False
        for attempt, at_optimal_duals in self._schedule(attempts):
            if at_optimal_duals and not self._take_optimal_duals():
                break
            started, work = clock(), self.budget.work
            paths, is_complete = self._price(attempt)
            if not at_optimal_duals:
                paths = self.master.unknown(paths)
            proved = at_optimal_duals and attempt.can_prove and is_complete and not paths
            self.pricing_seconds += clock() - started
            pricing_work += self.budget.work - work
            self.stuck = attempt.can_prove and not (paths or is_complete or self.budget.exhausted)
            if paths or proved or self.budget.exhausted:
                break
        with self._timing_master():
            added = self._add(paths)
            best = self._least_reduced_cost((added or paths)[:1])
            if attempt.can_prove:
                self._exact_gain = -best
            if paths and not added:
                self._noise = max(2 * self._noise, -NEGATIVE - best + self._noise)
            if proved and self.master.limits_paths:
                self.converged = True
            elif proved:
                self.master.limit_paths()
                self._is_solved = False
                self._solve_master()
            if not self.converged:
                self._update_duals(best if added else 0.0)
        return Outcome(
            attempt if added else None,
            len(added),
            best if added else 0.0,
            before - self.solution.value,
            pricing_work,
            self.budget.work - work_before - pricing_work,
        )

    def _schedule(self, attempts: Sequence[Attempt]) -> Iterator[tuple[Attempt, bool]]:
        """Each attempt, and whether it needs optimal duals. Those cost two LPs, so rough ones go first."""
        proximal = self._proximal
        for attempt in attempts:
            if proximal is not None and not (
                attempt.can_prove and proximal.violation > _ROUGH * self._exact_gain
            ):
                yield attempt, False
            if proximal is None or attempt.can_prove:
                yield attempt, True

    def _price(self, attempt: Attempt) -> tuple[list[Path], bool]:
        """Paths of negative reduced cost, and whether the search has proved its answer."""
        self.budget.spend(_WORK_PER_ATTEMPT + _WORK_PER_ARC * self.covering.network.num_arcs)
        budget = self.budget
        if attempt.reduction is not None and attempt.search.exact:
            budget = budget.share(1.0, _PROOF_WORK + _PROOF_WORK_PER_ARC * self.covering.network.num_arcs)
        priced = self.pricer.price(self.reduced_cost, self._kept_arcs(attempt), attempt.search, budget)
        if attempt.reduction is None and priced.lower_bound > -math.inf:
            bound = self.covering.lagrangian_bound(self.duals, min(0.0, priced.lower_bound) + self.path_dual)
            self.lower_bound = max(self.lower_bound, bound)
        return priced.paths, bool(priced.paths) or priced.lower_bound >= NEGATIVE

    def _kept_arcs(self, attempt: Attempt) -> Mask:
        network = self.covering.network
        if attempt.reduction is None:
            return np.ones(network.num_arcs, bool)
        self.budget.spend(_WORK_PER_REDUCED_ARC * network.num_arcs)
        prices = Prices(network, self.duals, self.reduced_cost, self._rng, self.paths_in_use)
        keep = attempt.reduction(prices, attempt.strength)
        if np.shape(keep) != (network.num_arcs,):
            raise InputError(
                f"a reduction must mark each of {network.num_arcs} arcs, got shape {np.shape(keep)}"
            )
        return np.require(keep, bool, ("C", "W"))

    def _least_reduced_cost(self, paths: list[Path]) -> float:
        pool = self.master.pool
        return min(
            (pool[path] - float(self.duals[list(path)].sum()) - self.path_dual for path in paths), default=0.0
        )

    def _add(self, paths: Iterable[Path]) -> list[Path]:
        added = self.master.add(paths)
        self._is_solved &= not added
        if added and self._proximal is not None:
            self._proximal.add(added, [self.master.pool[path] for path in added])
        return added

    def _update_duals(self, best_reduced_cost: float) -> None:
        proximal = self._proximal
        if proximal is not None:
            proximal.move(best_reduced_cost)
            self._set_duals(proximal.point[:-1], proximal.point[-1] - proximal.violation)
            self._drop_stale_columns(proximal)
        if not self._is_solved and (proximal is None or self.budget.work >= self._next_solve_work):
            self._solve_master()
        if proximal is None and self.solution is not None:
            self._set_duals(self.solution.duals, self.solution.path_dual)

    def _take_optimal_duals(self) -> bool:
        """Only duals that are optimal for the master can prove it optimal. False if the time ran out."""
        was_solved = self._is_solved
        self._solve_in_time()
        if self.solution is None or not self._is_solved:
            return False
        if self._proximal is not None:
            with self._timing_master():
                self.master.centre_duals(self.solution, self._proximal.point[:-1])
        if self._proximal is not None or not was_solved:
            self._set_duals(self.solution.duals, self.solution.path_dual)
        return True

    def _set_duals(self, duals: Floats, path_dual: float) -> None:
        self.duals, self.path_dual = duals, float(path_dual) - self._noise
        self._reduced_cost = None

    def _solve_master(self) -> None:
        master, work_before = self.master, self.budget.work
        solution = master.solve()
        if solution is None:
            return
        self.solution, self._is_solved = solution, True
        # The limit waits until it holds or pricing is over: its penalty would swamp the duals meanwhile.
        if not master.limits_paths and solution.values.sum() <= self.covering.max_paths + 1e-6:
            master.limit_paths()
        patience = _WORK_BETWEEN_SOLVES * max(1.0, self.covering.network.num_items / _LARGE_MASTER) ** 2
        self._next_solve_work = self.budget.work + patience * (self.budget.work - work_before)

    def _drop_stale_columns(self, proximal: ProximalDuals) -> None:
        size = max(50, self.covering.network.num_items)
        if (
            self.solution is not None
            and self.master.num_columns > self._num_kept + _COLUMNS_BETWEEN_DROPS * size
        ):
            reduced = proximal.reduced_costs()
            is_fresh = reduced <= np.partition(reduced, _COLUMNS_KEPT * size)[_COLUMNS_KEPT * size]
            proximal.retain(self.master.retain(is_fresh, self.solution))
            self._num_kept = self.master.num_columns

    @contextmanager
    def _timing_master(self) -> Iterator[None]:
        started = clock()
        yield
        self.master_seconds += clock() - started
