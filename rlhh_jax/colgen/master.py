"""The restricted master: one HiGHS model that keeps its basis from solve to solve."""

import itertools
from collections.abc import Iterable
from functools import cached_property

import highspy
import numpy as np

from rlhh_jax.colgen import highs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.errors import SolverError
from rlhh_jax.pricing.network import Floats, Ints, Mask, Path
from rlhh_jax.runtime.budget import Budget

_STATUS = highspy.HighsModelStatus
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
# A smaller LP is solved before anyone could miss Ctrl-C, and a callback per pivot would slow it.
_MIN_ROWS_TO_POLL = 300
_ZERO = 1e-6
_PULL_WEIGHTS = (1e-4, 3e-6)
# Fitted to microseconds. The `agents` benchmark measures how well work tracks time.
_WORK_PER_SOLVE, _WORK_PER_ENTRY, _WORK_PER_NEW_COLUMN = 200.0, 0.03, 5.0
_WORK_PER_PIVOT_AND_ROW, _WORK_PER_PIVOT_AND_ENTRY = 0.2, 0.002


class MasterSolution:
    """An optimal solution of the restricted master.

    Attributes:
        value: The objective, with the penalties of any artificial columns.
        duals, path_dual: The duals of the items, and of the number of paths.
    """

    def __init__(self, model: highspy.Highs, paths: list[Path], exact_cover: bool) -> None:
        self._solution = model.getSolution()
        self._paths = paths
        self._first_path = model.getNumCol() - len(paths)
        self.value: float = model.getObjectiveValue()
        duals = np.array(self._solution.row_dual)
        self.duals: Floats = duals[:-1] if exact_cover else np.maximum(duals[:-1], 0.0)
        self.path_dual = float(duals[-1])

    @cached_property
    def _all_values(self) -> Floats:
        return np.array(self._solution.col_value)

    @property
    def values(self) -> Floats:
        """The value of each path column."""
        return self._all_values[self._first_path :]

    @property
    def uses_artificials(self) -> bool:
        return bool(self._all_values[: self._first_path].max() > _ZERO)

    @cached_property
    def support(self) -> dict[Path, float]:
        """The paths in use with their values, largest first."""
        values = self.values
        used = np.flatnonzero(values > _ZERO)
        return {
            self._paths[column]: float(values[column])
            for column in used[np.argsort(-values[used], kind="stable")]
        }

    @cached_property
    def tight_paths(self) -> set[Path]:
        """Those of zero reduced cost, among which are the basic ones."""
        reduced = np.array(self._solution.col_dual)[self._first_path :]
        return set(itertools.compress(self._paths, reduced <= _ZERO))

    @property
    def is_integral(self) -> bool:
        return all(value > 1 - _ZERO for value in self.support.values())


class Master:
    """The LP over the paths found so far. Dear artificial columns keep it feasible whatever those are.

    Attributes:
        paths: The columns of the LP.
        pool: Every path that was ever added, with its cost, including those dropped from the LP since.
    """

    def __init__(self, covering: Covering, budget: Budget, *, can_centre: bool = False) -> None:
        self._covering, self._budget = covering, budget
        size = covering.network.num_items
        self._model = highs.new_model(
            size,
            covering.exact_cover,
            (covering.min_paths, np.inf),
            presolve="off",
            simplex_scale_strategy=0,
        )
        if size >= _MIN_ROWS_TO_POLL:
            highs.stop_on_interrupt(self._model.cbSimplexInterrupt, budget)
        self.pool: dict[Path, float] = {}
        self.limits_paths = False
        self.paths: list[Path] = []
        self._in_model: set[Path] = set()
        self._dropped: set[Path] = set()
        self._num_entries = 0
        self._strategy = _DUAL_SIMPLEX
        singles: list[Path] = [(item,) for item in range(size)]
        for entry in (1.0, -1.0) if can_centre else ():
            highs.add_columns(self._model, singles, np.zeros(size), upper=0.0, entry=entry)
        stranded = [singles[item] for item in np.flatnonzero(np.isinf(covering.network.path_costs(singles)))]
        penalty = 2 * covering.ceiling + 1
        highs.add_columns(self._model, [*stranded, (size,)], np.full(len(stranded) + 1, penalty))
        highs.add_columns(self._model, [(size,)], np.array([penalty]), entry=-1.0)
        self._num_artificials = self._model.getNumCol()

    @property
    def num_columns(self) -> int:
        return len(self.paths)

    def unknown(self, paths: Iterable[Path]) -> list[Path]:
        return [path for path in dict.fromkeys(paths) if path not in self._in_model]

    def add(self, paths: Iterable[Path]) -> list[Path]:
        """Add those of `paths` that are feasible and not yet in the LP. Returns them."""
        new = self.unknown(paths)
        costs = self._covering.network.path_costs(new)
        if np.isinf(costs).any():
            new = [path for path, cost in zip(new, costs, strict=True) if cost < np.inf]
            costs = costs[costs < np.inf]
        if new:
            count_row = (self._covering.network.num_items,)
            highs.add_columns(self._model, [path + count_row for path in new], costs)
            self.paths += new
            self._in_model.update(new)
            self._num_entries += sum(map(len, new))
            self.pool.update(zip(new, costs.tolist(), strict=True))
        self._budget.spend(_WORK_PER_NEW_COLUMN * len(new))
        return new

    def limit_paths(self) -> None:
        """Start to enforce the covering's `max_paths`."""
        covering = self._covering
        status = self._model.changeRowBounds(
            covering.network.num_items, covering.min_paths, covering.max_paths
        )
        highs.check(status, "limiting the number of paths")
        self.limits_paths = True

    def retain(self, wanted: Mask, last: MasterSolution) -> Mask:
        """Drop the columns not `wanted`, but for those of one item and the basis of the `last` solution.

        Returns which columns stay. Each is dropped once at most, so that column generation cannot cycle.
        """
        tight = last.tight_paths
        kept = wanted | [len(path) == 1 or path in tight or path in self._dropped for path in self.paths]
        columns = np.flatnonzero(~kept).astype(np.int32)
        highs.check(self._model.deleteCols(len(columns), columns + self._num_artificials), "dropping columns")
        stale = [self.paths[column] for column in columns]
        self._dropped.update(stale)
        self._in_model.difference_update(stale)
        # A new list, since earlier solutions still read the old one.
        self.paths = list(itertools.compress(self.paths, kept))
        self._num_entries = sum(map(len, self.paths))
        return kept

    def centre_duals(self, solution: MasterSolution, target: Floats) -> None:
        """Give the last `solution` the optimal duals nearest to `target`, if those can be found.

        Small columns that cover or uncover one item at its target price charge the duals for their distance.
        """
        size = len(target)
        pulls = np.arange(2 * size, dtype=np.int32)
        highs.check(self._model.changeColsCost(len(pulls), pulls, np.r_[target, -target]), "setting targets")
        for weight in _PULL_WEIGHTS:
            self._bound_pulls(pulls, weight)
            pulled = self.solve(_DUAL_SIMPLEX)
            if pulled is None:
                break
            count = self._covering.min_paths if pulled.path_dual > 0 else self._covering.max_paths
            if pulled.duals.sum() + count * pulled.path_dual >= solution.value - 1e-10 * abs(solution.value):
                solution.duals, solution.path_dual = pulled.duals, pulled.path_dual
                break
        self._bound_pulls(pulls, 0.0)

    def _bound_pulls(self, pulls: Ints, weight: float) -> None:
        bounds = np.zeros(len(pulls)), np.full(len(pulls), weight)
        highs.check(self._model.changeColsBounds(len(pulls), pulls, *bounds), "weighing targets")

    def solve(self, first_strategy: int | None = None) -> MasterSolution | None:
        """The optimum, or None if the time ran out first."""
        model = self._model
        for strategy in (first_strategy or self._strategy, _DUAL_SIMPLEX, _PRIMAL_SIMPLEX):
            # An LP's time limit counts from the birth of the model.
            time_limit = model.getRunTime() + self._budget.seconds_left
            highs.set_options(model, simplex_strategy=strategy, time_limit=time_limit)
            run_status, status = model.run(), model.getModelStatus()
            self._charge(max(0, model.getInfoValue("simplex_iteration_count")[1]))
            if status in (_STATUS.kTimeLimit, _STATUS.kInterrupt):
                return None
            if status == _STATUS.kOptimal and run_status != highspy.HighsStatus.kError:
                # New columns leave the basis primal feasible.
                self._strategy = _PRIMAL_SIMPLEX
                return MasterSolution(model, self.paths, self._covering.exact_cover)
            highs.check(model.clearSolver(), "clearing a failed solve")
        raise SolverError(f"HiGHS could not solve the master: {model.modelStatusToString(status)}")

    def _charge(self, pivots: float) -> None:
        rows, entries = self._covering.network.num_items, self._num_entries
        per_pivot = _WORK_PER_PIVOT_AND_ROW * rows + _WORK_PER_PIVOT_AND_ENTRY * entries
        self._budget.spend(_WORK_PER_SOLVE + _WORK_PER_ENTRY * entries + pivots * per_pivot)
