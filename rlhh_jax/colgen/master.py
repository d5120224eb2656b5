"""The restricted master: one HiGHS model that keeps its basis from solve to solve."""

from collections.abc import Iterable
from functools import cached_property

import highspy
import numpy as np

from rlhh_jax.colgen import highs
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.errors import SolverError
from rlhh_jax.pricing.budget import Budget
from rlhh_jax.pricing.network import Floats, Path

_STATUS = highspy.HighsModelStatus
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
# A smaller LP is solved before anyone could miss Ctrl-C, and a callback per pivot would slow it.
_MIN_ROWS_TO_POLL = 300
_ZERO = 1e-6
# Fitted to seconds; see `benchmarks/work.py`.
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
    def reduced_costs(self) -> Floats:
        return np.array(self._solution.col_dual)[self._first_path :]

    @property
    def uses_artificials(self) -> bool:
        return bool(self._all_values[: self._first_path].max() > _ZERO)

    @cached_property
    def support(self) -> dict[Path, float]:
        """The paths in use with their values, largest first."""
        values = self.values
        used = np.flatnonzero(values > _ZERO)
        return {self._paths[column]: float(values[column]) for column in used[np.argsort(-values[used], kind="stable")]}

    @property
    def is_integral(self) -> bool:
        return all(value > 1 - _ZERO for value in self.support.values())


class Master:
    """The LP over the paths found so far. Dear artificial columns keep it feasible whatever those are.

    Attributes:
        pool: Every path that was ever added, with its cost, including those dropped from the LP since.
    """

    def __init__(self, covering: Covering, budget: Budget) -> None:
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
        self._paths: list[Path] = []
        self._in_model: set[Path] = set()
        self._num_entries = 0
        self._strategy = _DUAL_SIMPLEX
        singles: list[Path] = [(item,) for item in range(size)]
        stranded = [singles[item] for item in np.flatnonzero(np.isinf(covering.network.path_costs(singles)))]
        penalty = 2 * covering.ceiling + 1
        highs.add_columns(self._model, [*stranded, (size,)], np.full(len(stranded) + 1, penalty))
        highs.add_columns(self._model, [(size,)], np.array([penalty]), entry=-1.0)
        self._num_artificials = len(stranded) + 2
        self.add(singles)

    @property
    def num_columns(self) -> int:
        return len(self._paths)

    def add(self, paths: Iterable[Path]) -> int:
        """Add those of `paths` that are feasible and not yet in the LP. Returns how many they are."""
        new = [path for path in dict.fromkeys(paths) if path not in self._in_model]
        costs = self._covering.network.path_costs(new)
        if np.isinf(costs).any():
            new = [path for path, cost in zip(new, costs, strict=True) if cost < np.inf]
            costs = costs[costs < np.inf]
        if new:
            count_row = (self._covering.network.num_items,)
            highs.add_columns(self._model, [path + count_row for path in new], costs)
            self._paths += new
            self._in_model.update(new)
            self._num_entries += sum(map(len, new))
            self.pool.update(zip(new, costs.tolist(), strict=True))
        self._budget.spend(_WORK_PER_NEW_COLUMN * len(new))
        return len(new)

    def limit_paths(self) -> None:
        """Start to enforce the covering's `max_paths`."""
        covering = self._covering
        status = self._model.changeRowBounds(covering.network.num_items, covering.min_paths, covering.max_paths)
        highs.check(status, "limiting the number of paths")
        self.limits_paths = True

    def drop_stale(self, solution: MasterSolution, keep: int) -> None:
        """Keep the `keep` columns of least reduced cost, those at zero, and those of one item."""
        reduced = solution.reduced_costs
        stale = np.flatnonzero(reduced > max(_ZERO, np.partition(reduced, keep)[keep])).tolist()
        stale = [column for column in stale if len(self._paths[column]) > 1]
        columns = np.array(stale, np.int32) + self._num_artificials
        highs.check(self._model.deleteCols(len(columns), columns), "dropping columns")
        self._in_model.difference_update(self._paths[column] for column in stale)
        # A new list, since earlier solutions still read the old one.
        self._paths = [path for path in self._paths if path in self._in_model]
        self._num_entries = sum(map(len, self._paths))

    def solve(self) -> MasterSolution | None:
        """The optimum, or None if the time ran out first."""
        model = self._model
        for strategy in (self._strategy, _DUAL_SIMPLEX, _PRIMAL_SIMPLEX):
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
                return MasterSolution(model, self._paths, self._covering.exact_cover)
            highs.check(model.clearSolver(), "clearing a failed solve")
        raise SolverError(f"HiGHS could not solve the master: {model.modelStatusToString(status)}")

    def _charge(self, pivots: int) -> None:
        rows, entries = self._covering.network.num_items, self._num_entries
        per_pivot = _WORK_PER_PIVOT_AND_ROW * rows + _WORK_PER_PIVOT_AND_ENTRY * entries
        self._budget.spend(_WORK_PER_SOLVE + _WORK_PER_ENTRY * entries + pivots * per_pivot)
