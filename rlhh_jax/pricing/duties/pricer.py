"""The search for duties of negative reduced cost, from narrow beams to complete sweeps."""

import itertools
import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from rlhh_jax.pricing.duties.day import Day
from rlhh_jax.pricing.duties.labeling import DutyGraph, DutyPrices
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.duties.sweeper import DutySweeper, Swept
from rlhh_jax.pricing.network import Floats, Ints, LoweredDuals, Mask, Path, Priced, Pricer, Search
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

# The share of a search's width that each bucket of labels gets.
_WIDTH_SHARE = 0.125
# A trip's completion bounds have so many cells, or for beams from this width on so many for each unit of it.
_QUICK_CELLS, _THOROUGH_WIDTH, _CELLS_PER_WIDTH = 180, 2, 1500
# Limits on the cells of one trip, on those of all trips, and on the cells times the arcs.
_MOST_CELLS, _MAX_CELLS = 40_000, 25_000_000
_BEAM_OPERATIONS, _COMPLETE_OPERATIONS = 300_000_000, 2_000_000_000
# A complete sweep may take so many times the work of its bounds. If it takes more, its cells grow.
_PATIENCE, _MIN_PATIENCE_WORK, _FIRST_CELLS, _CELL_GROWTH = 5.0, 1000.0, 450, 4.0
# The beams that go before each complete sweep, once the cells can grow no more.
_RESCUE_WIDTHS = 4, 32
# A bound makes do with relaxed rules until it has so many times the work that the true ones last spent in vain.
_RETRY_GROWTH = 4.0
# The scales of the duals that complete sweeps try in turn, as shares of the way from what the completion bounds
# prove to what a beam refutes; and what each may take of the budget that is left.
_SCALE_SHARES, _SCALE_BUDGET_SHARE = (0.4, 0.7, 0.85, 1.0), 0.3
# Multiples of these fill the unit square evenly. They are 1/p and 1/p^2, where p^3 = p + 1.
_STRIDES = 0.7548776662466927, 0.5698402909980532


class PricedNetwork(Protocol):
    """What the pricer reads of its network."""

    @property
    def rules(self) -> CompiledRules: ...
    @property
    def day(self) -> Day: ...
    @property
    def graph(self) -> DutyGraph: ...
    def path_costs(self, paths: list[Path]) -> Floats: ...
    def reduced_costs(self, item_duals: Floats) -> Floats: ...


class DutyPricer(Pricer):
    """It searches from each depot in turn."""

    def __init__(self, network: PricedNetwork) -> None:
        self._network = network
        self._sweeper = DutySweeper(network.rules, network.day, network.graph)
        self._most_cells = self._affordable(_COMPLETE_OPERATIONS)
        # Those for a complete sweep. They grow whenever one takes far more work than its bounds.
        self._num_cells = min(_FIRST_CELLS, self._most_cells)
        self._num_bounds = 0
        # What the last sweep under the true rules that did not end had spent.
        self._wasted_work = 0.0

    def search(self, reduced_cost: Floats, keep: Mask, search: Search, budget: Budget) -> Resumable[Priced]:
        paths: dict[Path, None] = {}
        lower_bound, best = math.inf, 0.0
        for depot in range(len(self._network.day.lead)):
            swept, bound = yield from self._search_depot(
                DutyPrices(reduced_cost, keep, depot), search, budget
            )
            found = dict.fromkeys(swept.paths)
            paths = found | paths if swept.least < best else paths | found
            lower_bound, best = min(lower_bound, bound), min(best, swept.least)
        return Priced(list(paths)[: search.max_columns], lower_bound)

    def lower_duals(
        self, duals: Floats, num_paths: float, budget: Budget, allowance: float = 0.0
    ) -> Iterator[LoweredDuals | None]:
        return DutyPricer(self._network)._scale_down(duals, num_paths, budget)

    def list_duties(
        self, reduced_cost: Floats, most_cost: float, most_trips: int, budget: Budget
    ) -> Resumable[tuple[Ints, Ints] | None]:
        """All of at most this reduced cost, flattened, in a network without chains. None if they are too many."""
        room, num_written, self._num_cells = np.empty(most_trips, np.int32), 0, self._most_cells
        for depot in range(len(self._network.day.lead)):
            prices, rules = (
                DutyPrices(reduced_cost, np.ones(len(reduced_cost), bool), depot),
                self._next_rules(0),
            )
            if (yield from self._sweeper.bound(rules, prices, budget)) == -math.inf:
                return None
            count = yield from self._sweeper.list_duties(rules, prices, most_cost, room[num_written:], budget)
            if count is None:
                return None
            num_written += count
        trips, ends = room[:num_written], np.flatnonzero(room[:num_written] < 0)
        return trips[trips >= 0], np.r_[0, ends - np.arange(len(ends))].astype(np.int32)

    def _search_depot(
        self, prices: DutyPrices, search: Search, budget: Budget
    ) -> Resumable[tuple[Swept, float]]:
        """What was found, and a bound on all duties."""
        sweeper, wanted = self._sweeper, search.max_columns
        widths = [math.ceil(search.width * _WIDTH_SHARE)] if search.width else []
        swept, bound = Swept([], 0.0, False), -math.inf
        if search.exact and self._num_cells == self._most_cells and not search.optimal:
            widths += _RESCUE_WIDTHS
        for width in widths:
            rules = self._next_rules(width)
            bound = max(bound, (yield from sweeper.bound(rules, prices, budget)))
            if bound >= 0 or budget.exhausted:
                return swept, bound
            swept = yield from sweeper.sweep(rules, prices, width, wanted, 0.0, budget)
            if budget.exhausted or (swept.paths and not search.optimal):
                return swept, bound
        if not search.exact:
            return swept, bound
        work = budget.work
        rules = self._next_rules(0)
        proved = yield from sweeper.bound(rules, prices, budget)
        if proved >= 0 or proved == -math.inf:
            return swept, max(bound, proved)
        patience = _PATIENCE * max(budget.work - work, _MIN_PATIENCE_WORK)
        may_grow = self._num_cells < self._most_cells
        share = budget.share(1.0, patience) if may_grow else budget
        swept, least = yield from self._sweep_completely(rules, prices, search, share)
        if swept.is_complete or (swept.paths and not search.optimal) or not may_grow or budget.exhausted:
            return swept, max(bound, proved, least)
        self._num_cells = min(self._most_cells, int(_CELL_GROWTH * self._num_cells) + 1)
        return (yield from self._search_depot(prices, search, budget))

    def _next_rules(self, width: int) -> CompiledRules:
        """With completion bounds for a sweep of this width, where 0 is complete.

        Each price misleads a beam in its own way, so each sweep gets new ones, spread evenly over time.
        """
        rules = self._network.rules
        self._num_bounds += 1
        shares = (self._num_bounds * _STRIDES[0]) % 1, (self._num_bounds * _STRIDES[1]) % 1
        if width == 0:
            return rules.with_bounds(self._num_cells, shares, True)
        if width < _THOROUGH_WIDTH:
            return rules.with_bounds(_QUICK_CELLS, shares, False)
        num_cells = min(_CELLS_PER_WIDTH * width, self._affordable(_BEAM_OPERATIONS))
        self._num_cells = min(self._most_cells, max(self._num_cells, num_cells))
        return rules.with_bounds(num_cells, shares, True)

    def _affordable(self, operations: int) -> int:
        """The most cells per trip."""
        graph = self._network.graph
        by_size = min(operations // max(1, len(graph.heads)), _MAX_CELLS // len(graph.order))
        return max(_QUICK_CELLS, min(by_size, _MOST_CELLS))

    def _sweep_completely(
        self, rules: CompiledRules, prices: DutyPrices, search: Search, budget: Budget
    ) -> Resumable[tuple[Swept, float]]:
        """Under relaxed rules first, which is enough if the best duty keeps the true ones."""
        swept, is_true = yield from self._sweep_feasible(rules.relaxed(), prices, search, budget)
        bound, work = swept.least if swept.is_complete else -math.inf, budget.work
        is_hopeless = search.optimal and budget.work_left < _RETRY_GROWTH * self._wasted_work
        if is_true or not swept.is_complete or is_hopeless:
            return swept, bound
        swept, _ = yield from self._sweep_feasible(rules, prices, search, budget)
        if not swept.is_complete:
            self._wasted_work = budget.work - work
        return swept, swept.least if swept.is_complete else bound

    def _sweep_feasible(
        self, rules: CompiledRules, prices: DutyPrices, search: Search, budget: Budget
    ) -> Resumable[tuple[Swept, bool]]:
        """A complete sweep, less the duties that break the true rules; and whether its best duty keeps them."""
        swept = yield from self._sweeper.sweep(rules, prices, 0, search.max_columns, 0.0, budget)
        fits = np.isfinite(self._network.path_costs(swept.paths)).tolist()
        return swept._replace(paths=list(itertools.compress(swept.paths, fits))), all(fits[:1])

    def _scale_down(self, duals: Floats, num_paths: float, budget: Budget) -> Iterator[LoweredDuals | None]:
        """Scale the duals until the completion bounds alone prove that no duty is negative. Then complete sweeps
        prove that for ever larger scales, each at a greater cost, up to the one at which a beam finds a duty.
        """
        per_path = float(duals.sum()) / num_paths
        if per_path <= 0:
            return
        self._num_cells = self._most_cells
        least = yield from self._least(duals, None, budget)
        if least == -math.inf:
            return
        yield LoweredDuals(duals, least)
        found = yield from self._least(duals, _RESCUE_WIDTHS[-1], budget)
        easy, hard = (1 / (1 - value / per_path) for value in (least, found))
        for share in _SCALE_SHARES:
            lowered = np.minimum(duals, (easy + share * (hard - easy)) * duals)
            least = yield from self._least(lowered, 0, budget.share(_SCALE_BUDGET_SHARE))
            if least == -math.inf:
                return
            yield LoweredDuals(lowered, least)

    def _least(self, duals: Floats, width: int | None, budget: Budget) -> Resumable[float]:
        """The least reduced cost, or 0, by a sweep of this width or by the completion bounds alone."""
        reduced_cost, least = self._network.reduced_costs(duals), 0.0
        for depot in range(len(self._network.day.lead)):
            prices = DutyPrices(reduced_cost, np.ones(len(reduced_cost), bool), depot)
            rules = self._next_rules(0)
            bound = yield from self._sweeper.bound(rules, prices, budget)
            if width is not None and -math.inf < bound < least:
                swept = yield from self._sweeper.sweep(rules, prices, width, 1, least, budget)
                bound = swept.least if swept.is_complete else -math.inf
            least = min(least, bound)
        return least
