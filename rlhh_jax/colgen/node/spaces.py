"""The routes that a node may still use: those over some open arcs, or those of a list. Neither ever changes."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.node.model import NodeModel
from rlhh_jax.colgen.node.pricers import Pricers
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.rows import ArcRow, Row, Rows, reduced_costs
from rlhh_jax.pricing.buckets.pricer import Question
from rlhh_jax.pricing.buckets.states import NUM_SURE_BITS, PricedCuts
from rlhh_jax.pricing.buckets.sweeper import OpenArcs
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.reductions import best_per_node
from rlhh_jax.pricing.relaxed.pricer import Wanted
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_CALL, _WORK_PER_ARC, _WORK_PER_ROW = 200.0, 0.03, 1.0
_WORK_PER_ENTRY, _WORK_PER_NEW_ENTRY, _WORK_PER_VISIT = 0.001, 0.01, 0.03


class Found(NamedTuple):
    """Routes below zero, and the `least` reduced cost of each subproblem that serves items, or 0 if that is less."""

    routes: FlatRoutes
    least: Floats
    is_proved: bool


class Space(abc.ABC):
    """Columns that leave an item out are not among its routes: the master always has them."""

    @property
    @abc.abstractmethod
    def num_bytes(self) -> int:
        """What it takes to store."""

    @abc.abstractmethod
    def price(self, model: NodeModel, duals: Floats, wanted: Wanted, budget: Budget) -> Resumable[Found]:
        """What is `wanted` of each subproblem."""

    @abc.abstractmethod
    def narrowed(
        self, model: NodeModel, duals: Floats, gap: float, budget: Budget
    ) -> "Resumable[Space | None]":
        """It keeps all routes of at most this reduced cost. None if the budget or the memory runs out."""

    @abc.abstractmethod
    def without(self, row: ArcRow) -> "Space":
        """Without the routes that count in this row."""

    def near(
        self, model: NodeModel, duals: Floats, counts: tuple[int, int], routes: FlatRoutes, budget: Budget
    ) -> "Space":
        """A part that is quick to price.

        It has the arcs of the routes and, per item, so many of the cheapest and so many that made good labels.
        """
        return self

    def holds(self, routes: FlatRoutes, budget: Budget) -> Mask:
        """Which of these the master should keep. Any that it keeps besides only weaken its bound."""
        return np.ones(routes.size, bool)

    def cuts_that_fit(self, model: NodeModel, duals: Floats) -> Mask:
        """Which of the model's rows it can price."""
        return np.ones(len(model.rows.all), bool)


class ArcSpace(Space):
    def __init__(self, pricers: Pricers, arcs: Sequence[OpenArcs] | None = None) -> None:
        self.pricers = pricers
        self._arcs = arcs or [OpenArcs.all(pricer.network.num_arcs) for pricer in pricers.each]

    @property
    def num_bytes(self) -> int:
        return sum(array.nbytes for arcs in self._arcs for array in arcs)

    def price(self, model: NodeModel, duals: Floats, wanted: Wanted, budget: Budget) -> Resumable[Found]:
        found, cuts = [], self._cuts(model, duals, budget)
        for owner, pricer in enumerate(self.pricers.each):
            question = self._question(owner, model, duals, cuts, budget)
            found.append((yield from pricer.search(question, wanted, budget)))
        routes = [FlatRoutes.through(model.covering, owner, *each[:2]) for owner, each in enumerate(found)]
        least = np.array([each.least for each in found])
        return Found(FlatRoutes.joined(routes), least, all(each.is_proved for each in found))

    def narrowed(
        self, model: NodeModel, duals: Floats, gap: float, budget: Budget
    ) -> "Resumable[Space | None]":
        useful, cuts = [], self._cuts(model, duals, budget)
        for owner, pricer in enumerate(self.pricers.each):
            arcs = yield from pricer.useful_arcs(
                self._question(owner, model, duals, cuts, budget), gap, budget
            )
            if arcs is None:
                return None
            useful.append(arcs)
        return ArcSpace(self.pricers, useful)

    def listed(
        self, model: NodeModel, duals: Floats, gap: float, limits: tuple[int, int], budget: Budget
    ) -> "Resumable[ListedSpace | None]":
        """The true routes of at most this reduced cost that a best solution may need. `limits`: see `list_routes`."""
        forced = (row for row in model.rows.all if isinstance(row, ArcRow) and row.is_branch)
        pairs = [np.flatnonzero(row.heads).tolist() for row in forced if (row.tails == row.heads).all()]
        parts, cuts = [], self._cuts(model, duals, budget)
        for owner, pricer in enumerate(self.pricers.each):
            question = self._question(owner, model, duals, cuts, budget)
            listed = yield from pricer.list_routes(question, gap, pairs, limits, budget)
            if listed is None:
                return None
            routes = FlatRoutes.through(model.covering, owner, *listed)
            parts.append(routes.selected(pricer.network.are_feasible(*listed)))
            limits = limits[0] - parts[-1].size, limits[1]
            budget.spend(_WORK_PER_CALL + 3 * _WORK_PER_VISIT * len(routes.items))
        return ListedSpace(FlatRoutes.joined(parts))

    def without(self, row: ArcRow) -> "Space":
        arcs = list(self._arcs)
        for owner, pricer in enumerate(self.pricers.each):
            tails = pricer.network.tails[arcs[owner].numbers]
            heads = pricer.network.heads[arcs[owner].numbers]
            arcs[owner] = arcs[owner].selected(~(row.owners[owner] & row.tails[tails] & row.heads[heads]))
        return ArcSpace(self.pricers, arcs)

    def near(
        self, model: NodeModel, duals: Floats, counts: tuple[int, int], routes: FlatRoutes, budget: Budget
    ) -> "Space":
        parts, cuts = [], self._cuts(model, duals * 0, budget)
        for owner, (pricer, arcs) in enumerate(zip(self.pricers.each, self._arcs, strict=True)):
            network, own = pricer.network, routes.selected(routes.owners == owner)
            tails, heads = network.tails[arcs.numbers], network.heads[arcs.numbers]
            cost = self._question(owner, model, duals, cuts, budget).cost
            cost -= np.r_[duals[: network.num_items], 0, 0][tails]
            at_tail, at_head = best_per_node(cost, tails, heads, network.num_items, counts[0])
            is_taken = np.zeros(network.num_arcs, bool)
            is_taken[network.trace(own.items, own.offsets)[0]] = True
            is_taken[pricer.promising_arcs[: counts[1] * network.num_items]] = True
            parts.append(
                arcs.selected(at_tail | at_head | is_taken[arcs.numbers] | ~network.inner[arcs.numbers])
            )
            budget.spend(_WORK_PER_CALL + _WORK_PER_ARC * (len(cost) + len(own.items)))
        return ArcSpace(self.pricers, parts)

    def holds(self, routes: FlatRoutes, budget: Budget) -> Mask:
        held = self.pricers.allow(routes, budget)
        for owner, (pricer, arcs) in enumerate(zip(self.pricers.each, self._arcs, strict=True)):
            own = routes.selected(routes.owners == owner)
            if own.size:
                is_open = np.zeros(pricer.network.num_arcs, bool)
                is_open[arcs.numbers] = True
                taken, starts, _ = pricer.network.trace(own.items, own.offsets)
                is_within = pricer.counting.keep_within(pricer.counting.counted, own.items, own.offsets)
                held[routes.owners == owner] &= is_within & np.logical_and.reduceat(
                    is_open[taken], starts[:-1]
                )
        budget.spend(_WORK_PER_CALL + 3 * _WORK_PER_VISIT * len(routes.items))
        return held

    def cuts_that_fit(self, model: NodeModel, duals: Floats) -> Mask:
        return model.rows.that_fit(duals[model.first_row :], NUM_SURE_BITS - self.pricers.memory.size)

    def _cuts(self, model: NodeModel, duals: Floats, budget: Budget) -> PricedCuts:
        budget.spend(_WORK_PER_CALL + _WORK_PER_ROW * len(model.rows.all))
        return model.rows.priced_cuts(duals[model.first_row :])

    def _question(
        self, owner: int, model: NodeModel, duals: Floats, cuts: PricedCuts, budget: Budget
    ) -> Question:
        network, arcs = self.pricers.each[owner].network, self._arcs[owner]
        tails, heads = network.tails[arcs.numbers], network.heads[arcs.numbers]
        per_path = duals[list(model.covering.count_rows[owner])].sum()
        cost = network.cost[arcs.numbers] - np.r_[duals[: network.num_items], 0.0, per_path][heads]
        budget.spend(_WORK_PER_ARC * len(cost))
        return Question(
            arcs, cost - model.rows.arc_duals(duals[model.first_row :], owner, tails, heads), cuts
        )


class ListedSpace(Space):
    """Priced by inspection. What the routes count in a row is worked out once."""

    def __init__(self, routes: FlatRoutes) -> None:
        self.routes = routes
        self._known: dict[Row, int] = {}
        self._entries: list[tuple[Ints, Ints]] = []

    @property
    def num_bytes(self) -> int:
        return self.routes.num_bytes

    def price(self, model: NodeModel, duals: Floats, wanted: Wanted, budget: Budget) -> Resumable[Found]:
        yield from ()
        reduced, least = self.reduced_costs(model, duals, budget), np.zeros(len(model.covering.serving))
        best = np.flatnonzero(reduced < 0)
        np.minimum.at(least, self.routes.owners[best], reduced[best])
        best = np.flatnonzero(reduced < wanted.threshold)
        if len(best) > wanted.num_routes:
            best = best[np.argpartition(reduced[best], wanted.num_routes)[: wanted.num_routes]]
        return Found(self.routes.at(best), least, True)

    def narrowed(
        self, model: NodeModel, duals: Floats, gap: float, budget: Budget
    ) -> "Resumable[Space | None]":
        yield from ()
        return ListedSpace(self.routes.selected(self.reduced_costs(model, duals, budget) <= gap))

    def without(self, row: ArcRow) -> "Space":
        return ListedSpace(self.routes.selected(avoid(row, self.routes)))

    def best(self, model: NodeModel, duals: Floats, count: int, budget: Budget) -> FlatRoutes:
        return self.routes.at(np.argsort(self.reduced_costs(model, duals, budget), kind="stable")[:count])

    def forget(self) -> None:
        """Free the memory that pricing takes."""
        self._known, self._entries = {}, []

    def reduced_costs(self, model: NodeModel, duals: Floats, budget: Budget) -> Floats:
        routes = self.routes
        first = model.first_row
        pairs = zip(model.rows.all, duals[model.first_row :], strict=True)
        in_use = {row: dual for row, dual in pairs if dual}
        if len(self._known) > 2 * len(model.rows.all) + 64:
            self.forget()
        if new := [row for row in model.rows.all if row not in self._known]:
            self._entries.append(model.rows.replaced(new).entries(routes, len(self._known)))
            self._known.update({row: place for place, row in enumerate(new, len(self._known))})
            budget.spend(
                _WORK_PER_VISIT * len(routes.items) + _WORK_PER_NEW_ENTRY * len(self._entries[-1][0])
            )
        per_path = np.array([duals[list(rows)].sum() for rows in model.covering.count_rows])
        reduced = reduced_costs(
            routes.costs - per_path[routes.owners], routes.items, routes.offsets, duals[:first]
        )
        known_duals = np.array([in_use.get(row, 0.0) for row in self._known])
        for entries in self._entries:
            reduced = reduced_costs(reduced, *entries, known_duals)
        num_entries = len(routes.items) + sum(len(rows) + 4 * routes.size for rows, _ in self._entries)
        budget.spend(_WORK_PER_CALL + _WORK_PER_ENTRY * num_entries)
        return reduced


def avoid(row: ArcRow, routes: FlatRoutes) -> Mask:
    """Which routes do not count in the row."""
    return np.diff(Rows([row], len(row.tails) - 2, len(row.owners)).entries(routes, 0)[1]) == 0
