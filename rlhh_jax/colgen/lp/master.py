"""The restricted master: one HiGHS model that keeps its basis from solve to solve."""

import itertools
import math
from collections.abc import Iterable

import highspy
import numpy as np

from rlhh_jax.colgen import highs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lagrangian import lagrangian_bound
from rlhh_jax.colgen.lp.master_solution import MasterSolution
from rlhh_jax.colgen.lp.warm_simplex import Optimum, WarmSimplex
from rlhh_jax.colgen.matrix import ColumnMatrix
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.precision import power_of_two
from rlhh_jax.errors import SolverError
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_STATUS = highspy.HighsModelStatus
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
_DUAL_TOLERANCE = 1e-7  # HiGHS's own, which is absolute.
# The unit of cost is changed when that tolerance leaves this range, as a share of `LpMaster.margin`.
_FINEST_SHARE, _CHOSEN_SHARE, _COARSEST_SHARE = 1 / 64, 1 / 4, 1 / 2
_PULL_WEIGHTS = (1e-4, 3e-6)
# A long solve comes back to Python after about this much work, so that it can be paused or stopped.
_WORK_PER_CALL, _MIN_PIVOTS_PER_CALL = 300_000.0, 200
# Fitted to microseconds by the `work` benchmark.
_WORK_PER_SOLVE, _WORK_PER_ENTRY, _WORK_PER_NEW_COLUMN = 250.0, 0.01, 5.0
_PIVOT_WORK_PER_ROW, _PIVOT_WORK_PER_ENTRY = 0.17, 0.0011
# A solve takes about a pivot for each new column, up to this many for each row.
_MOST_PIVOTS_PER_ROW = 3
# So few new columns, in a solved LP of so few rows, are left to the warm simplex.
_MOST_WARM_COLUMNS, _MOST_WARM_ROWS = 3, 400


class LpMaster:
    """The LP over the columns found so far. Costly artificial columns keep it feasible whatever those are.

    Attributes:
        columns: Those of the LP.
        pool: Every column that was ever added, with its cost, including those dropped from the LP since.
        tolerance: What the last solution's value may be off by, and still prove what an exact one would.
        unit: The cost that HiGHS sees as 1. It follows the LP's value, so that HiGHS's tolerances are relative.
        limits_paths: Whether the subproblems' `max_paths` are enforced yet.
    """

    def __init__(self, covering: Covering, budget: Budget, *, can_centre: bool = False) -> None:
        self._covering, self._budget = covering, budget
        size, (lower, upper) = covering.num_items, covering.row_bounds
        self._count_rows = size + np.arange(len(covering.counts), dtype=np.int32)
        self._upper = upper.copy()
        self._upper[self._count_rows] = np.inf
        self._model = highs.new_model(lower, self._upper, presolve="off", simplex_scale_strategy=0)
        self.pool: dict[Column, float] = {}
        self.columns: list[Column] = []
        self.limits_paths = False
        self._in_model: set[Column] = set()
        self._dropped: set[Column] = set()
        self._num_entries = self._num_unsolved = 0
        self._strategy = _DUAL_SIMPLEX
        self._warm: WarmSimplex | None = None
        alone = np.full(size, np.inf)
        np.minimum.at(alone, covering.singles.items, covering.singles.costs)
        self.tolerance = covering.precision.lp_tolerance(float(alone[alone < np.inf].sum()), size)
        self.unit = self._fitting_unit() or 1.0
        for entry in (1.0, -1.0) if can_centre else ():
            pulls = ColumnMatrix.single_entries(np.zeros(size), np.arange(size), entry)
            highs.add_columns(self._model, pulls, self.unit, upper=0.0)
        self._num_pulls, self._penalty = self._model.getNumCol(), 2 * covering.ceiling or 1.0
        others = np.arange(size, len(lower))
        stranded = np.flatnonzero(np.isinf(alone))
        for rows, entry in ((np.r_[stranded, others], 1.0), (others[upper[size:] < np.inf], -1.0)):
            artificials = ColumnMatrix.single_entries(np.full(len(rows), self._penalty), rows, entry)
            highs.add_columns(self._model, artificials, self.unit)
        self._num_artificials = self._model.getNumCol()

    @property
    def margin(self) -> float:
        """A reduced cost this far below zero may be left: all paths together then lose half the tolerance."""
        return self.tolerance / (2 * max(1, self._covering.max_paths))

    @property
    def expected_work(self) -> float:
        """About what the next solve will take."""
        return self._work(min(self._num_unsolved, _MOST_PIVOTS_PER_ROW * len(self._upper)))

    def unknown(self, columns: Iterable[Column]) -> list[Column]:
        return [column for column in dict.fromkeys(columns) if column not in self._in_model]

    def add(self, columns: Iterable[Column]) -> tuple[ColumnPool, ColumnMatrix]:
        """Append those of `columns` that are feasible and not yet in the LP. Returns them and their entries."""
        new = self.unknown(columns)
        costs = self._covering.costs(new)
        if math.inf in (listed := costs.tolist()):
            new, costs = list(itertools.compress(new, costs < np.inf)), costs[costs < np.inf]
            listed = costs.tolist()
        added = ColumnPool.of(new, costs)
        matrix = self._covering.matrix(added)
        if new:
            self._add_to_model(matrix)
            self.columns += new
            self._in_model.update(new)
            self._num_entries += len(matrix.rows)
            self._num_unsolved += len(new)
            self.pool.update(zip(new, listed, strict=True))
        self._budget.spend(_WORK_PER_NEW_COLUMN * len(new))
        return added, matrix

    def limit_paths(self) -> None:
        """Start to enforce the subproblems' `max_paths`."""
        self._hand_back()
        lower, self._upper = self._covering.row_bounds
        for row in self._count_rows.tolist():
            highs.check(self._model.changeRowBounds(row, lower[row], self._upper[row]), "limiting the paths")
        self.limits_paths = True

    def retain(self, wanted: Mask, last: MasterSolution) -> Mask:
        """Drop the columns not `wanted`, but for those of one item and the basis of the `last` solution.

        Returns which columns stay. Each is dropped once at most, so that column generation cannot cycle.
        """
        self._hand_back()
        tight = last.tight_columns
        kept = wanted | [
            len(each.path) == 1 or each in tight or each in self._dropped for each in self.columns
        ]
        places = np.flatnonzero(~kept).astype(np.int32)
        highs.check(self._model.deleteCols(len(places), places + self._num_artificials), "dropping columns")
        stale = [self.columns[place] for place in places]
        self._dropped.update(stale)
        self._in_model.difference_update(stale)
        # A new list, since earlier solutions still read the old one.
        self.columns = list(itertools.compress(self.columns, kept))
        self._num_entries = self._model.getNumNz() - self._num_artificials
        return kept

    def centre_duals(self, solution: MasterSolution, target: Floats) -> Resumable[None]:
        """Give the last `solution` the optimal duals whose items' are nearest to `target`, if those can be found.

        Small columns that cover or uncover one item at its target price charge the duals for their distance.
        """
        pulls = np.arange(self._num_pulls, dtype=np.int32)
        prices = np.r_[target, -target] / self.unit
        highs.check(self._model.changeColsCost(len(pulls), pulls, prices), "setting targets")
        no_gain = [0.0] * len(self._covering.subproblems)
        for weight in _PULL_WEIGHTS:
            self._bound_pulls(pulls, weight)
            pulled = yield from self._optimise(_DUAL_SIMPLEX)
            if pulled is None:
                break
            if lagrangian_bound(self._covering, pulled.duals, no_gain) >= solution.value - self.tolerance / 4:
                solution.duals = pulled.duals
                break
        self._bound_pulls(pulls, 0.0)

    def solve(self) -> Resumable[MasterSolution | None]:
        """The optimum, or None if the budget ran out first."""
        while (solution := (yield from self._optimise(self._strategy))) is not None:
            self.tolerance = self._covering.precision.lp_tolerance(solution.value, solution.num_paths)
            if (
                not self.tolerance
                or _FINEST_SHARE <= _DUAL_TOLERANCE * self.unit / self.margin <= _COARSEST_SHARE
            ):
                break
            if not self._change_unit(self._fitting_unit()):
                break
        return solution

    def _add_to_model(self, matrix: ColumnMatrix) -> None:
        is_solved = self._strategy == _PRIMAL_SIMPLEX and not self._num_unsolved
        is_small = len(matrix.costs) <= _MOST_WARM_COLUMNS and len(self._upper) <= _MOST_WARM_ROWS
        if self._warm is None and is_solved and is_small and not self._num_pulls:
            self._warm = WarmSimplex(self._model)
        if self._warm is None:
            highs.add_columns(self._model, matrix, self.unit)
        else:
            self._warm.add(matrix, self.unit)

    def _hand_back(self) -> None:
        """Give HiGHS the columns that only the warm simplex has."""
        if self._warm is not None:
            self._warm, new = None, self.columns[self._model.getNumCol() - self._num_artificials :]
            highs.add_columns(self._model, self._covering.matrix(self._covering.feasible(new)), self.unit)
            self._num_unsolved += len(new)

    def _fitting_unit(self) -> float:
        return self.margin and power_of_two(_CHOSEN_SHARE * self.margin / _DUAL_TOLERANCE)

    def _change_unit(self, unit: float) -> bool:
        """True if the unit is now finer, so that the LP must be solved again."""
        self._hand_back()
        is_finer, self.unit = unit < self.unit, unit
        penalties = np.full(self._num_artificials - self._num_pulls, self._penalty)
        costs = np.r_[penalties, list(map(self.pool.__getitem__, self.columns))] / unit
        places = self._num_pulls + np.arange(len(costs), dtype=np.int32)
        highs.check(self._model.changeColsCost(len(costs), places, costs), "changing the unit of cost")
        return is_finer

    def _bound_pulls(self, pulls: Ints, weight: float) -> None:
        bounds = np.zeros(len(pulls)), np.full(len(pulls), weight)
        highs.check(self._model.changeColsBounds(len(pulls), pulls, *bounds), "weighing targets")

    def _optimise(self, first_strategy: int) -> Resumable[MasterSolution | None]:
        model = self._model
        if self._warm is not None:
            solved = self._warm.solve()
            self._budget.spend(self._warm.work)
            if solved is not None:
                self._num_unsolved = 0
                return self._solution(*solved)
            self._hand_back()
        for strategy in (first_strategy, _DUAL_SIMPLEX, _PRIMAL_SIMPLEX):
            most_pivots = max(_MIN_PIVOTS_PER_CALL, int(_WORK_PER_CALL / self._work_per_pivot))
            while (status := self._run_simplex(strategy, most_pivots)) == _STATUS.kIterationLimit:
                if self._budget.exhausted:
                    return None
                # Each call starts its pricing weights afresh. Growing calls cannot stall on that.
                most_pivots += most_pivots // 4
                yield
            if status == _STATUS.kTimeLimit:
                return None
            if status == _STATUS.kOptimal:
                # New columns leave the basis primal feasible.
                self._strategy, self._num_unsolved = _PRIMAL_SIMPLEX, 0
                return self._solution(model.getSolution(), model.getObjectiveValue())
            highs.check(model.clearSolver(), "clearing a failed solve")
        raise SolverError(f"HiGHS could not solve the master: {model.modelStatusToString(status)}")

    def _solution(self, optimum: highspy.HighsSolution | Optimum, value: float) -> MasterSolution:
        return MasterSolution(optimum, value, self.columns, self._num_artificials, self._covering, self.unit)

    def _run_simplex(self, strategy: int, most_pivots: int) -> highspy.HighsModelStatus:
        model = self._model
        # An LP's time limit counts from the birth of the model.
        time_limit = model.getRunTime() + self._budget.seconds_left
        highs.set_options(
            model, simplex_strategy=strategy, time_limit=time_limit, simplex_iteration_limit=most_pivots
        )
        has_failed = model.run() == highspy.HighsStatus.kError
        pivots = max(0, model.getInfoValue("simplex_iteration_count")[1])
        self._budget.spend(self._work(pivots))
        return _STATUS.kSolveError if has_failed else model.getModelStatus()

    def _work(self, pivots: float) -> float:
        return _WORK_PER_SOLVE + _WORK_PER_ENTRY * self._num_entries + pivots * self._work_per_pivot

    @property
    def _work_per_pivot(self) -> float:
        return _PIVOT_WORK_PER_ROW * len(self._upper) + _PIVOT_WORK_PER_ENTRY * self._num_entries
