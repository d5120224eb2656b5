"""The best solution and the best bound so far."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.errors import InputError, InvalidSolutionError
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.pricing.tolerance import TOLERANCE, float_noise
from rlhh_jax.problems.base import Problem
from rlhh_jax.search.rounding import remove_repeats

# A problem's own cost of a path may differ from its network's by this many tolerances, as single floats do.
_TOLERANCES_APART = 1000
_logger = logging.getLogger(__name__)


def proved_gap(cost: float | None, lower_bound: float | None) -> float | None:
    """The most that an optimum could save, as a share of the cost."""
    if cost is None or lower_bound is None:
        return None
    return (cost - lower_bound) / (abs(cost) or -lower_bound) if cost > lower_bound else 0.0


def capped_gap(gap: float | None) -> float:
    """Without a solution or a bound, nothing is proved."""
    return 1.0 if gap is None else min(1.0, gap)


class Standing(NamedTuple):
    """What one incumbent hands to another. Its solution has been checked, and its bound holds for all better ones."""

    columns: list[Column] | None = None
    cost: float = math.inf
    cost_to_beat: float = math.inf
    cutoff: float = math.inf
    bound: float = -math.inf


class Incumbent:
    """Accepts only solutions that pass the problem's own check, and only bounds that the caller has proved.

    Attributes:
        settled: The incumbent is proved optimal or, if there is none, the problem is proved infeasible.
        lower_bound: The bound, rounded up to the next value that a solution can have.
    """

    def __init__(self, problem: Problem, covering: Covering) -> None:
        self._problem, self._covering = problem, covering
        self.columns: list[Column] | None = None
        self.cost = self.cost_to_beat = math.inf
        self._bound = math.inf if problem.min_paths > covering.max_paths else -math.inf
        self._has_warned = False
        # A part of the search whose bound is this or more holds nothing better than the incumbent.
        self.cutoff = math.nextafter(covering.ceiling * (1 + TOLERANCE), math.inf)
        self._update_proof()

    def offer(self, columns: Sequence[Column], *, is_foreign: bool = False) -> bool:
        """Keep `columns`, less any repeats, if they are a better solution.

        `is_foreign` says that they were made without the network, which must then agree that they are paths.

        Raises:
            InputError: The problem and its network disagree about a path.
        """
        partition = remove_repeats(self._covering, columns)
        if partition is None:
            return False
        costs = self._covering.costs(partition)
        total = float(costs.sum())
        if total >= self.cost_to_beat and not (is_foreign and total == math.inf):
            return False
        try:
            cost = self._problem.check(*self._problem.as_paths(partition))
        except InvalidSolutionError:
            self._warn_of_refused_path(partition, costs.tolist())
            return False
        if not self._agree(cost, total, len(partition)):
            self._refuse_costs(partition, costs.tolist())
        self.columns, self.cost = partition, cost
        self.cost_to_beat = total - float_noise(abs(total))
        self.cutoff = self._covering.precision.cutoff(min(cost, total), len(partition))
        self._update_proof()
        return True

    def raise_bound(self, bound: float) -> bool:
        """True if `lower_bound`, or the status, has changed."""
        if not bound > self._bound:
            return False
        before, self._bound = (self.lower_bound, self.settled), bound
        self._update_proof()
        return before != (self.lower_bound, self.settled)

    @property
    def standing(self) -> Standing:
        return Standing(self.columns, self.cost, self.cost_to_beat, self.cutoff, self._bound)

    def adopt(self, other: Standing) -> bool:
        """Take what is better of another's standing in the same problem. True if that changes anything."""
        if is_cheaper := other.cost_to_beat < self.cost_to_beat:
            self.columns, self.cost, self.cost_to_beat, self.cutoff, _ = other
            self._update_proof()
        return self.raise_bound(other.bound) or is_cheaper

    @property
    def gap(self) -> float | None:
        return None if self.columns is None else proved_gap(self.cost, self.lower_bound)

    def _update_proof(self) -> None:
        """Every iteration reads these several times, and few change them."""
        self.settled = self._bound >= self.cutoff
        self.lower_bound: float | None = None
        if self.settled and self.columns is not None:
            self.lower_bound = self.cost
        elif not self.settled and self._bound > -math.inf:
            self.lower_bound = min(self.cost, self._covering.precision.rounded_up(self._bound))

    def _agree(self, cost: float, network_cost: float, num_paths: int) -> bool:
        precision = self._covering.precision
        allowed = _TOLERANCES_APART * precision.tolerance(cost, num_paths) + float_noise(
            self._covering.ceiling
        )
        return math.isfinite(cost) and abs(cost - network_cost) <= allowed

    def _refuse_costs(self, columns: Sequence[Column], network_costs: Sequence[float]) -> None:
        def difference(pair: tuple[Column, float]) -> float:
            apart = abs(self._problem.path_cost(pair[0].path) - pair[1])
            return math.inf if math.isnan(apart) else apart

        column, network_cost = max(zip(columns, network_costs, strict=True), key=difference)
        in_network = "is not feasible" if network_cost == math.inf else f"costs {network_cost:.15g}"
        raise InputError(
            f"{self._describe(column)} costs {self._problem.path_cost(column.path):.15g} by path_cost, but "
            f"{in_network} in the network. No bound would hold; make build_network and path_cost agree."
        )

    def _warn_of_refused_path(self, columns: Sequence[Column], network_costs: Sequence[float]) -> None:
        """A network that allows too much still gives true bounds, but the search may find no solution in it."""
        for column, network_cost in zip(columns, network_costs, strict=True):
            if self._has_warned or network_cost == math.inf or len(self._covering.networks) > 1:
                return
            try:
                self._problem.path_cost(column.path)
            except InvalidSolutionError as fault:
                self._has_warned = True
                _logger.warning(
                    "the network allows %s, which path_cost refuses: %s", self._describe(column), fault
                )

    def _describe(self, column: Column) -> str:
        ids = ", ".join(str(self._problem.ids[item]) for item in column.path)
        return f"the path {column.path} of {self._problem.name} (ids {ids})"
