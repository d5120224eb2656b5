"""One column generation, an iteration at a time: price, add the columns, and update the duals."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.lp.attempts import Attempt, AttemptResult, CoveringPricer
from rlhh_jax.colgen.lp.master import LpMaster
from rlhh_jax.colgen.lp.master_solution import ZERO, MasterSolution
from rlhh_jax.colgen.lp.relaxation import Relaxation
from rlhh_jax.colgen.matrix import ColumnMatrix, reduced_costs
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.colgen.settings import GenerationSettings
from rlhh_jax.pricing.network import Floats, Mask
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget, Stopwatch
from rlhh_jax.runtime.resumable import Resumable

# Per item, the columns that a stabilised master gains before it is cut back. A small one counts as having more items.
_COLUMNS_BETWEEN_DROPS, _MIN_ITEMS = 3, 50
# An exact search prices at the stabilised duals, without solving the LP, while their violation is below this share of
# the best reduced cost that the last one found.
_EXACT_VIOLATION_SHARE = 0.5


@dataclass(frozen=True)
class Outcome:
    """What an iteration did.

    Attributes:
        attempt: The one that found columns, if any did.
        columns: The new ones.
        duals, searched: Those of the last attempt, and for each subproblem the arcs that it kept.
        best_reduced_cost: That of the best new column, or 0.
        improvement: How far the master's value fell; 0 if by less than the tolerance.
    """

    attempt: Attempt | None
    columns: Sequence[Column]
    duals: Duals
    searched: Sequence[Mask]
    best_reduced_cost: float
    improvement: float
    pricing_work: float
    master_work: float

    @property
    def num_columns(self) -> int:
        return len(self.columns)


class ColumnGeneration:
    """Call `start` first. A `centre`, a guess at the items' duals, turns stabilisation on.

    Attributes:
        solution: The master's last optimum; None if the budget ran out before the first.
        lower_bound: Proved for every solution of the covering.
        converged: No column has a negative reduced cost.
        stuck: The search that would prove convergence does not fit in memory.
    """

    def __init__(
        self,
        covering: Covering,
        settings: GenerationSettings,
        budget: Budget,
        rng: np.random.Generator,
        centre: Floats | None = None,
    ) -> None:
        self.covering, self.budget, self._settings = covering, budget, settings
        self.master_time, self.pricing_time = Stopwatch(budget), Stopwatch(budget)
        self.iterations = 0
        self.lower_bound = -math.inf
        self.converged = self.stuck = False
        self.solution: MasterSolution | None = None
        duals = covering.item_duals(np.zeros(covering.num_items) if centre is None else centre)
        self._proximal = None if centre is None else ProximalMaster(covering, duals)
        self.pricer = CoveringPricer(covering, duals, lambda: self.relaxation().columns_in_use(), rng)
        with self.master_time:
            self.master = LpMaster(covering, budget, can_centre=centre is not None)
        self._is_solved = False
        self._work_at_last_solve = -math.inf
        self._num_kept = settings.columns_kept * max(_MIN_ITEMS, covering.num_items)
        self._last_exact_gain = math.inf
        # How far below zero HiGHS has been seen to leave its own columns, in the master's units.
        self._lp_error = 0.0

    @property
    def finished(self) -> bool:
        return self.converged or self.stuck or self.solution is None or self.budget.exhausted

    @property
    def duals(self) -> Duals:
        """Those that the next heuristic pricing will use."""
        return self.pricer.duals

    def relaxation(self) -> Relaxation:
        return Relaxation(
            self.covering,
            self.solution,
            self.duals,
            self.master.columns,
            None if self._proximal is None else self._proximal.values,
            self.master.pool,
            self.pricer.pricers,
            self.lower_bound,
            self.converged,
            self.budget.work,
        )

    def start(self, columns: Iterable[Column]) -> Resumable[None]:
        """Solve the first master, over these columns and each item alone."""
        with self.master_time:
            self._add([*self.covering.singles.columns(), *columns])
            yield from self._update_duals(-math.inf)

    def add(self, columns: Iterable[Column]) -> Resumable[None]:
        """Give the master columns from elsewhere."""
        with self.master_time:
            if len(self._add(columns).costs):
                yield from self._update_duals(-math.inf)

    def solve_last_master(self, share: float) -> Resumable[None]:
        """Bring `solution` up to date. This may pass the budget, by a share of the time that its parent has."""
        if not self._is_solved:
            with self.budget.lifted(share), self.master_time:
                yield from self._solve_master()

    def iterate(self, attempts: Sequence[Attempt]) -> Resumable[Outcome]:
        """Make the attempts in order until one finds a column, and update the duals."""
        assert self.solution is not None
        self.iterations += 1
        before, work_before = self.solution.value, self.budget.work
        pricing_work, columns, proved = 0.0, list[Column](), False
        duals, searched = self.duals, list[Mask]()
        for attempt, at_optimal_duals in self._with_duals(attempts):
            if at_optimal_duals and not (yield from self._take_optimal_duals()):
                break
            work = self.budget.work
            found = yield from self._price(attempt)
            pricing_work += self.budget.work - work
            duals, searched = self.duals, found.searched
            columns = found.columns if at_optimal_duals else self.master.unknown(found.columns)
            proved = at_optimal_duals and attempt.can_prove and found.is_answered and not columns
            self.stuck = attempt.can_prove and not (columns or found.is_answered or self.budget.exhausted)
            if columns or proved or self.budget.exhausted:
                break
        with self.master_time:
            num_added, best = self._add_priced(columns)
            added = self.master.columns[-num_added:] if num_added else []
            if attempt.can_prove:
                self._last_exact_gain = -best
            if proved and self.master.limits_paths:
                self.converged = True
            elif proved:
                self.master.limit_paths()
                self._is_solved = False
                yield from self._solve_master()
            if not self.converged:
                yield from self._update_duals(best)
        fall = before - self.solution.value
        return Outcome(
            attempt if num_added else None,
            added,
            duals,
            searched,
            best,
            fall if fall > self.master.margin else 0.0,
            pricing_work,
            self.budget.work - work_before - pricing_work,
        )

    def _with_duals(self, attempts: Sequence[Attempt]) -> Iterator[tuple[Attempt, bool]]:
        """Each attempt, and whether it needs optimal duals. Those cost two LPs, so stabilised ones go first."""
        proximal = self._proximal
        for attempt in attempts:
            if proximal is not None and not (
                attempt.can_prove and proximal.violation > _EXACT_VIOLATION_SHARE * self._last_exact_gain
            ):
                yield attempt, False
            if proximal is None or attempt.can_prove:
                yield attempt, True

    def _price(self, attempt: Attempt) -> Resumable[AttemptResult]:
        with self.pricing_time:
            found = yield from self.pricer.attempt(attempt, self.budget)
        self.lower_bound = max(self.lower_bound, found.bound)
        return found

    def _add_priced(self, columns: list[Column]) -> tuple[int, float]:
        """The number of new columns, and their least reduced cost or 0."""
        added = self._add(columns)
        if columns and not len(added.costs):
            known = self.covering.matrix(self.covering.feasible(columns))
            shortfall = -reduced_costs(known, self.duals.rows).min(initial=0.0) / self.master.unit
            self._lp_error = 2 * (self._lp_error + shortfall) + ZERO / 10
        return len(added.costs), min([0.0, *reduced_costs(added, self.duals.rows).tolist()])

    def _add(self, columns: Iterable[Column]) -> ColumnMatrix:
        added, matrix = self.master.add(columns)
        if added.size:
            self._is_solved = False
            if self._proximal is not None:
                self._proximal.append(added, matrix)
        return matrix

    def _update_duals(self, best_reduced_cost: float) -> Resumable[None]:
        proximal = self._proximal
        if proximal is not None:
            proximal.move_roughly(best_reduced_cost, self.budget)
            self._set_duals(proximal.duals, proximal.violation)
            self._drop_stale_columns(proximal)
        if not self._is_solved and (proximal is None or self._is_lp_due):
            yield from self._solve_master()
        elif proximal is None and self.solution is not None:
            self._set_duals(self.solution.duals)

    @property
    def _is_lp_due(self) -> bool:
        pause = self._settings.lp_pause * self.master.expected_work
        return self.budget.work - self._work_at_last_solve >= pause

    def _take_optimal_duals(self) -> Resumable[bool]:
        """Only duals that are optimal for the master can prove it optimal. False if the budget ran out."""
        if self._is_solved and self._proximal is None:
            return True
        with self.master_time:
            if not self._is_solved:
                yield from self._solve_master()
            if self.solution is None or not self._is_solved:
                return False
            if self._proximal is not None:
                yield from self.master.centre_duals(self.solution, self._proximal.duals.items)
        if self._proximal is not None:
            self._set_duals(self.solution.duals)
        return True

    def _set_duals(self, duals: Duals, violation: float = 0.0) -> None:
        """Pricing looks for anything below zero, so the known columns must lie clearly above."""
        self.pricer.set_duals(
            duals.lowered(violation + self.master.margin + self._lp_error * self.master.unit)
        )

    def _solve_master(self) -> Resumable[None]:
        master = self.master
        solution = yield from master.solve()
        if solution is None:
            return
        self.solution, self._is_solved = solution, True
        if self._proximal is None:
            self._set_duals(solution.duals)
        # The limit waits until it holds or pricing is over: its penalty would swamp the duals meanwhile.
        if not master.limits_paths and all(
            count <= most + ZERO
            for count, (_, most) in zip(solution.counts, self.covering.counts, strict=True)
        ):
            master.limit_paths()
        self._work_at_last_solve = self.budget.work

    def _drop_stale_columns(self, proximal: ProximalMaster) -> None:
        settings = self._settings
        size = max(_MIN_ITEMS, self.covering.num_items)
        most = self._num_kept + _COLUMNS_BETWEEN_DROPS * size
        if self.solution is not None and len(self.master.columns) > most:
            reduced, place = proximal.reduced_costs(), min(most, settings.columns_kept * size)
            proximal.retain(self.master.retain(reduced <= np.partition(reduced, place)[place], self.solution))
            self._num_kept = len(self.master.columns)
