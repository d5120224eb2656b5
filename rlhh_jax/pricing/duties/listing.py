"""Lists every duty up to a reduced cost, depth first and pruned by completion bounds, in a network without chains."""

import numpy as np

from rlhh_jax.pricing.duties.day import NONE, Day
from rlhh_jax.pricing.duties.labeling import DutyCompletions, DutyGraph, DutyPrices
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.jit import kernel


@kernel
def list_duties(
    rules: CompiledRules,
    day: Day,
    graph: DutyGraph,
    prices: DutyPrices,
    bounds: DutyCompletions,
    first_trip: int,
    most_cost: float,
    found: Ints,
    most_extensions: int,
) -> tuple[int, int]:
    """Write those that start with this trip into `found`, each followed by NONE.

    Returns how much it wrote, or NONE if the room or the extensions ran out; and the extensions.
    """
    size, arc = len(day.trips), graph.start_arc[first_trip]
    trips, next_arcs = np.empty(size + 1, np.int32), np.empty(size + 1, np.int64)
    costs, states = np.empty(size + 1), np.empty((size + 1, rules.num_fields))
    lead, depth, trip, num_written, extensions = day.lead[prices.depot, first_trip], 0, first_trip, 0, 0
    if arc == NONE or lead == np.inf:
        return 0, 0
    rules.begin(states, 0, day.trips[trip]["start"] - lead)
    cost = prices.reduced_cost[arc] + rules.minute_cost * lead
    while True:
        start, end = day.trips[trip]["start"], day.trips[trip]["end"]
        if cost + rules.ahead(bounds.departing[trip], states, depth, start) <= most_cost and rules.drive(
            states, depth, start, end
        ):
            trips[depth], costs[depth], next_arcs[depth] = trip, cost, graph.first_out[trip]
            depth += 1
            if _closed_cost(rules, day, graph, prices, states, depth - 1, trip, cost) <= most_cost:
                if num_written + depth >= len(found):
                    return NONE, extensions
                for place in range(depth + 1):
                    found[num_written + place] = trips[place] if place < depth else NONE
                num_written += depth + 1
        trip = NONE
        while trip == NONE:
            if depth == 0 or extensions > most_extensions:
                return NONE if depth else num_written, extensions
            tail, arc = trips[depth - 1], next_arcs[depth - 1]
            next_arcs[depth - 1] += 1
            extensions += 1
            if arc == graph.first_out[tail + 1]:
                depth -= 1
            elif graph.heads[arc] < size and rules.cross(
                states, depth - 1, depth, day.link(tail, graph.heads[arc], False)
            ):
                trip, cost = graph.heads[arc], costs[depth - 1] + prices.reduced_cost[arc]


@kernel
def _closed_cost(
    rules: CompiledRules,
    day: Day,
    graph: DutyGraph,
    prices: DutyPrices,
    states: Floats,
    row: int,
    trip: int,
    cost: float,
) -> float:
    arc, trail = graph.end_arc[trip], day.trail[prices.depot, trip]
    if arc == NONE or trail == np.inf:
        return np.inf
    linear = cost + prices.reduced_cost[arc] + rules.minute_cost * trail
    return float(linear + rules.close(states, row, day.trips[trip]["end"] + trail))
