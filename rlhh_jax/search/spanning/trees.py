"""Least spanning trees of the items and the depot: over a list of arcs, and over all arcs without listing them."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, inner_kernel
from rlhh_jax.runtime.kernel_methods import with_kernel_methods
from rlhh_jax.search.spanning.potentials import Potentials

NONE = -1


@with_kernel_methods
class ArcCosts(NamedTuple):
    """The least that any vehicle pays to serve two items in turn.

    Attributes:
        rate, steepest: The least that a unit of distance costs, and the most as a multiple of that.
        limit: The most that any vehicle may have of each sum.
    """

    model: RouteModel
    rate: float
    steepest: float
    limit: Floats

    def distance_cost_of(self, tail: int, head: int) -> float:
        """Whether or not there is such an arc."""
        first = self.model.num_depots
        distance = self.model.links.distance_between(np.uint32(first + tail), np.uint32(first + head))
        return float(self.rate * distance if distance < np.inf else np.inf)

    def leg_of(self, tail: int, head: int) -> float:
        """From the start of one service to that of the next; infinite if there is no such arc."""
        model = self.model
        origin, target = np.uint32(model.num_depots + tail), np.uint32(model.num_depots + head)
        exists = model.may_follow(origin, target, self.limit)
        return model.service[origin] + model.links.time_between(origin, target) if exists else np.inf


class Arcs(NamedTuple):
    tails: Ints
    heads: Ints
    cost: Floats
    leg: Floats


class Multipliers(NamedTuple):
    """Per item: a price for each of its edges, a height of at least 0, the end of its window, and its potential."""

    prices: Floats
    heights: Floats
    due: Floats
    potentials: Potentials


class Frontier(NamedTuple):
    """The items that are not in the tree yet come first. Each has its lightest edge to that, as an arc or as NONE."""

    items: Ints
    weights: Floats
    tails: Ints
    heads: Ints


@borrowing_kernel
def describe_arcs(costs: ArcCosts, arcs: Arcs) -> None:
    for arc, (tail, head) in enumerate(zip(arcs.tails, arcs.heads)):  # noqa: B905
        arcs.cost[arc], arcs.leg[arc] = costs.distance_cost_of(tail, head), costs.leg_of(tail, head)


@borrowing_kernel
def weigh_arcs(arcs: Arcs, at: Multipliers, steepest: float, weights: Floats, times: Floats) -> None:
    for arc in range(len(arcs.cost)):
        tail, head = arcs.tails[arc], arcs.heads[arc]
        rise, times[arc] = _least_rise(at, tail, head, arcs.leg[arc])
        weights[arc] = _discounted(arcs.cost[arc], at, steepest, tail, head) + rise


@borrowing_kernel
def potentials_at(potentials: Potentials, times: Floats, values: Floats) -> None:
    for item in range(len(times)):
        values[item] = potentials.potential_at(item, times[item])


@borrowing_kernel
def add_visits(potentials: Potentials, items: Ints, times: Floats, amount: float, slope: Floats) -> None:
    for place in range(len(items)):
        potentials.add_visit(slope, items[place], times[place], amount)


@borrowing_kernel
def join_in_order(arcs: Arcs, order: Ints, leaders: Ints, chosen: Ints) -> None:
    """Kruskal's method. After the arcs come the items' edges to the depot, which is the last node."""
    count, num_arcs = 0, len(arcs.cost)
    for edge in order:
        one = _leader(leaders, arcs.tails[edge] if edge < num_arcs else edge - num_arcs)
        other = _leader(leaders, arcs.heads[edge] if edge < num_arcs else len(chosen))
        if one != other:
            leaders[min(one, other)], chosen[count] = max(one, other), edge
            count += 1
            if count == len(chosen):
                return


@borrowing_kernel
def grow_tree(costs: ArcCosts, at: Multipliers, frontier: Frontier, num_open: int, num_steps: int) -> int:
    """So many steps of Prim's method, while so many items are open. Returns how many arcs it weighed in full."""
    items, weights, potentials, num_weighed = frontier.items, frontier.weights, at.potentials, 0
    is_symmetric = not len(costs.model.links.distances)
    for last in range(num_open - 1, max(0, num_open - num_steps) - 1, -1):
        nearest = 0
        for place in range(last + 1):
            if weights[place] < weights[nearest]:
                nearest = place
        for array in (items, frontier.tails, frontier.heads):
            array[nearest], array[last] = array[last], array[nearest]
        item, weights[nearest] = items[last], weights[last]
        for place in range(last):
            other = items[place]
            outward = inward = _discounted(
                costs.distance_cost_of(item, other), at, costs.steepest, item, other
            )
            if not is_symmetric:
                inward = _discounted(costs.distance_cost_of(other, item), at, costs.steepest, item, other)
            for tail, head, cost in ((item, other, outward), (other, item, inward)):
                if cost + potentials.lowest(head) - potentials.highest(tail) >= weights[place]:
                    continue
                leg = costs.leg_of(tail, head)
                if leg < np.inf:
                    weight = cost + _least_rise(at, tail, head, leg)[0]
                    num_weighed += 1
                    if weight < weights[place]:
                        weights[place], frontier.tails[place], frontier.heads[place] = weight, tail, head
    return num_weighed


@inner_kernel
def _least_rise(at: Multipliers, tail: int, head: int, leg: float) -> tuple[float, float]:
    return at.potentials.least_rise(tail, head, leg, at.due[head])


@inlined_kernel
def _discounted(cost: float, at: Multipliers, steepest: float, one: int, other: int) -> float:
    spanned = cost - abs(at.heights[one] - at.heights[other])
    return float(min(spanned, steepest * spanned) - at.prices[one] - at.prices[other])


@inlined_kernel
def _leader(leaders: Ints, node: int) -> int:
    while leaders[node] != node:
        leaders[node] = leaders[leaders[node]]
        node = leaders[node]
    return node
