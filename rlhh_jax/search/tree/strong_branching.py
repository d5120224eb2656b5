"""Chooses how to split a node, by trying the candidates on its master, and the best of them with some pricing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.node.generation import NodeGeneration
from rlhh_jax.colgen.node.master import NodeMaster
from rlhh_jax.colgen.node.rows import ArcRow
from rlhh_jax.pricing.duties.network import DutyNetwork
from rlhh_jax.pricing.network import Floats
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.moments import fractional_moments
from rlhh_jax.search.tree.settings import BranchingSettings

_WHOLE = 1e-3
# A child counts as closing at least and at most these shares of the gap, and its master may be off by the last.
_LEAST_SHARE, _MOST_SHARE, _SLACK_SHARE = 1e-3, 1.5, 0.1
_WORK_PER_CANDIDATE = 15.0


class Split(NamedTuple):
    """The rows of the two children. `name` stands for the same choice at every node."""

    name: tuple[object, ...]
    fraction: float
    rows: tuple[ArcRow, ArcRow]


class StrongBranching:
    """It remembers how well each candidate did, and tries those again that did well."""

    def __init__(self, settings: BranchingSettings) -> None:
        self._settings = settings
        self._scores: dict[object, float] = {}

    def choose(
        self, node: NodeGeneration, taken: frozenset[object], cutoff: float, budget: Budget
    ) -> Resumable[Split | None]:
        """None if nothing is fractional that has not been `taken` on the way here."""
        settings = self._settings
        splits = [each for each in _candidates(node.master) if each.name not in taken]
        budget.spend(_WORK_PER_CANDIDATE * len(splits))
        if (by_count := self.dear_count(node.master, taken)) is not None:
            return by_count
        node = node.twin()
        node.master.retain(
            node.master.best(settings.routes_per_item * node.master.model.covering.num_items), budget
        )
        known = sorted(
            (each for each in splits if each.name in self._scores),
            key=lambda each: -self._scores[each.name] * each.fraction,
        )
        num_known = math.ceil(settings.known_share * settings.first_candidates)
        splits = [
            *known[:num_known],
            *(each for each in splits if each.name not in self._scores),
            *known[num_known:],
        ]
        for count, num_beams in (
            (settings.first_candidates, 0),
            (settings.second_candidates, settings.second_beams),
        ):
            splits, scores = splits[:count], dict[object, float]()
            for split in splits if len(splits) > 1 else ():
                scores[split.name] = yield from self._score(node, split, num_beams, cutoff, budget)
            self._scores |= {} if num_beams else scores
            splits.sort(key=lambda each: -scores.get(each.name, 0.0))
        return splits[0] if splits else None

    def dear_count(self, master: NodeMaster, taken: frozenset[object]) -> Split | None:
        """The number of vehicles whose fraction saves most fixed cost. A trial's short step would underrate that."""
        settings, covering, (routes, values) = self._settings, master.model.covering, master.in_use()
        prices = np.array([network.fixed_cost for network in covering.networks])
        prices[len(covering.serving) :] = 0.0
        if prices[routes.owners] @ values < settings.fixed_cost_share * master.value:
            return None
        num_paths = np.bincount(routes.owners, values, len(prices)).astype(np.float64)
        splits = [each for each in _by_count(num_paths, covering) if each.name not in taken]
        return max(
            (each for each in splits if each.fraction >= settings.count_fraction),
            key=lambda each: each.fraction * prices[each.rows[0].owners].min(),
            default=None,
        )

    def _score(
        self, node: NodeGeneration, split: Split, num_beams: int, cutoff: float, budget: Budget
    ) -> Resumable[float]:
        """The product of the shares of the gap that its children close."""
        score, value = 1.0, node.master.value
        gap = max(cutoff - value, node.tolerance)
        for row in () if budget.exhausted else split.rows:
            child = node.twin()
            child.master.change_rows(np.ones(len(node.master.model.rows.all), bool), [row], budget)
            for number in range(num_beams + 1):
                if number:
                    yield from child.beam(budget)
                child.move(_SLACK_SHARE * gap, budget, self._settings.step_factor)
                yield
            score *= min(_MOST_SHARE, max(_LEAST_SHARE, (child.master.value - value) / gap))
        return score


def _candidates(master: NodeMaster) -> list[Split]:
    """The numbers of paths, and then, most fractional first, who serves an item and who its neighbours are."""
    covering, (routes, values) = master.model.covering, master.in_use()
    size, (route_of, tails, heads) = covering.num_items, routes.steps(covering.num_items)
    between, served = np.zeros((size + 2, size + 2)), np.zeros((len(covering.subproblems), size + 2))
    np.add.at(between, (np.minimum(tails, heads), np.maximum(tails, heads)), values[route_of])
    np.add.at(served, (routes.owners[route_of], heads), values[route_of])
    others = (
        [*_by_owner(served), *_by_edge(between, len(served))] if len(served) > 1 else _by_edge(between, 1)
    )
    by_time = _by_time(between, network) if isinstance(network := covering.networks[0], DutyNetwork) else []
    return [*_by_count(served[:, -1], covering), *by_time, *sorted(others, key=lambda each: -each.fraction)]


def _by_count(num_paths: Floats, covering: Covering) -> Iterator[Split]:
    owners = np.arange(len(num_paths))
    nodes = np.arange(covering.num_items + 2)
    num_serving = len(covering.serving)
    groups = [owners < num_serving, *(owners == owner for owner in range(num_serving) if num_serving > 1)]
    for number, group in enumerate(groups):
        count, arcs = num_paths[group].sum(), (nodes >= 0, nodes == nodes[-1], group)
        if (fraction := abs(count - round(count))) > _WHOLE:
            rows = (
                ArcRow(*arcs, -math.inf, math.floor(count), True),
                ArcRow(*arcs, math.ceil(count), math.inf, True),
            )
            yield Split(("count", number, math.floor(count)), fraction, rows)


def _by_time(between: np.ndarray, network: DutyNetwork) -> list[Split]:
    """How many duties start, or end, by some time. Those times set the cost, so the most minutes at stake go first."""
    splits, nodes, everyone = [], np.arange(len(between)), np.ones(1, bool)
    for name, terminal in (("start", network.source), ("end", network.sink)):
        times = network.day.trips[name]
        for moment, count, stake in fractional_moments(times, between[:-2, terminal], _WHOLE):
            arcs = nodes == terminal, np.r_[times <= moment, False, False]
            arcs = arcs if name == "start" else arcs[::-1]
            rows = (
                ArcRow(*arcs, everyone, -math.inf, math.floor(count), True),
                ArcRow(*arcs, everyone, math.ceil(count), math.inf, True),
            )
            splits.append((stake, Split((name, moment, math.floor(count)), abs(count - round(count)), rows)))
    return [split for _, split in sorted(splits, key=lambda each: -each[0])]


def _by_owner(served: np.ndarray) -> Iterator[Split]:
    """Either that subproblem does not serve the item, or no other does."""
    owners, nodes = np.arange(len(served)), np.arange(served.shape[1])
    for owner, item, fraction in _fractional(served[:, :-2]):
        first, second = (
            ArcRow(nodes >= 0, nodes == item, barred, -math.inf, 0, True)
            for barred in (owners == owner, owners != owner)
        )
        yield Split(("owner", owner, item), fraction, (first, second))


def _by_edge(between: np.ndarray, num_owners: int) -> Iterator[Split]:
    """Two items are next to each other on a route, in either order, or they are not."""
    nodes, everyone = np.arange(len(between)), np.ones(num_owners, bool)
    for first, second, fraction in _fractional(between[:-2, :-2]):
        ends = (nodes == first) | (nodes == second)
        rows = (
            ArcRow(ends, ends, everyone, -math.inf, 0, True),
            ArcRow(ends, ends, everyone, 1, math.inf, True),
        )
        yield Split(("edge", first, second), fraction, rows)


def _fractional(flows: np.ndarray) -> Iterator[tuple[int, int, float]]:
    fractions = np.minimum(flows, 1 - flows)
    for row, column in np.argwhere(fractions > _WHOLE).tolist():
        yield row, column, float(fractions[row, column])
