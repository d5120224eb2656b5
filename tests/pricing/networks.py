"""Small random networks, each with a list of all its paths and their costs."""

import itertools
import math

import numpy as np

import rlhh_jax as rlhh
from rlhh_jax.pricing.acyclic.network import AcyclicNetwork
from rlhh_jax.pricing.elementary.network import RoutingNetwork


def random_routing(rng, size=7):
    """A network with no triangle inequality and some zeros, and every feasible route with its cost."""
    cost = rng.integers(0, 20, (size + 1, size + 1)).astype(float)
    travel = cost if rng.random() < 0.5 else rng.integers(0, 20, cost.shape) * rng.choice([0.0, 0.1, 1.0])
    service = np.r_[0, rng.integers(0, 4, size)] * rng.integers(2)
    ready = np.r_[0, rng.integers(0, 50, size)]
    due = ready + rng.integers(0, rng.choice([15, 60, 200]), size + 1)
    due[0] = 100
    due = np.where(rng.random(size + 1) < rng.choice([0.0, 0.5, 1.1]), np.inf, due)
    demand = np.r_[0, rng.integers(0, 6, size)]
    capacity = rng.choice([6, 12, 100])
    routes = {}

    def extend(route, time, load, length):
        last = route[-1] + 1 if route else 0
        if route and time + service[last] + travel[last, 0] <= due[0] + 1e-9:
            routes[route] = length + cost[last, 0]
        for item in set(range(size)) - set(route):
            start = max(ready[item + 1], time + service[last] + travel[last, item + 1])
            if start <= due[item + 1] + 1e-9 and load + demand[item + 1] <= capacity:
                extend((*route, item), start, load + demand[item + 1], length + cost[last, item + 1])

    extend((), 0.0, 0, 0.0)
    limits = {"service": service, "ready": ready, "due": due, "demand": demand, "capacity": capacity}
    return RoutingNetwork.build(cost, travel, **limits), routes


def random_limited(rng, size=7):
    """The same with three kinds of load and a longest duration, for which every moment of leaving is tried."""
    cost, travel = rng.integers(0, 20, (2, size + 1, size + 1)) * [[[1.0]], [[rng.choice([0.0, 1.0, 1.0])]]]
    service = rng.integers(0, 4, size + 1) * rng.integers(2)
    ready = np.r_[0, rng.integers(0, 80, size) * (rng.random() < 0.8)]
    due = np.r_[rng.choice([110, np.inf]), (ready + rng.integers(0, rng.choice([20, 60, 200]), size + 1))[1:]]
    demand, capacity = (
        rng.integers(0, 6, (size + 1, 3)) * (np.arange(size + 1) > 0)[:, None],
        rng.choice([8, 14, 100], 3),
    )
    longest, routes, starts = rng.choice([25, 40, 60, np.inf]), {}, np.arange(100.0)

    def extend(route, times, load, length):
        last = route[-1] + 1 if route else 0
        back = times + service[last] + travel[last, 0]
        if route and ((back <= min(due[0], 1000)) & (back - starts - service[0] <= longest)).any():
            routes[route] = length + cost[last, 0]
        for item in set(range(size)) - set(route):
            later = np.maximum(ready[item + 1], times + service[last] + travel[last, item + 1])
            later[later > due[item + 1]] = np.inf
            if later[0] < np.inf and (load + demand[item + 1] <= capacity).all():
                extend((*route, item), later, load + demand[item + 1], length + cost[last, item + 1])

    extend((), starts, 0, 0.0)
    limits = {"service": service, "ready": ready, "due": due, "demand": demand, "capacity": capacity}
    return RoutingNetwork.build(cost, travel, max_duration=longest, **limits), routes


def random_measured(rng, size=7):
    """The same with limits on the distance and the stops. A detour may be shorter, and a distance may be 0."""
    distance, travel = rng.integers(0, 20, (2, size + 1, size + 1)) * (1 - np.eye(size + 1))
    ready, demand = np.r_[0, rng.integers(0, 50, size) * rng.integers(2)], np.r_[0, rng.integers(0, 6, size)]
    due, (capacity, most_stops) = ready + rng.choice([60, np.inf]), rng.choice([[12, 9], [100, 4], [14, 3]])
    due[0], longest, routes = np.inf, rng.choice([25, 40, 55]), {}

    def extend(route, time, load, length):
        last = route[-1] + 1 if route else 0
        if route and length + distance[last, 0] <= longest:
            routes[route] = 5 + 2 * (length + distance[last, 0])
        for item in set(range(size)) - set(route) if len(route) < most_stops and length <= longest else ():
            start = max(ready[item + 1], time + travel[last, item + 1])
            if start <= due[item + 1] and load + demand[item + 1] <= capacity:
                extend((*route, item), start, load + demand[item + 1], length + distance[last, item + 1])

    extend((), 0.0, 0, 0.0)
    van = rlhh.VehicleType(
        capacity=capacity, max_distance=longest, max_stops=int(most_stops), fixed_cost=5, distance_cost=2
    )
    # The lorry can serve anyone, so that no instance is refused.
    vehicles = [van, rlhh.VehicleType(capacity=100)]
    problem = rlhh.VRPTW(
        matrix=distance, durations=travel, demand=demand, ready=ready, due=due, vehicles=vehicles
    )
    return problem.network, routes


def random_acyclic(rng, size=11):
    order = [size, *rng.permutation(size).tolist(), size + 1]
    arcs = [(a, b) for k, a in enumerate(order) for b in order[k + 1 :] if rng.random() < 0.7]
    arcs = [arc for arc in arcs if arc != (size, size + 1)]
    cost = rng.integers(0, 20, len(arcs)).astype(float)
    consumption = rng.integers(0, 9, (len(arcs), 3)) * [1.0, 0.1, 1.0]
    resets = (rng.random(consumption.shape) < 0.4) & [False, False, True]
    limits = rng.integers(8, 30, 3) * [1.0, 0.1, 0.5]
    paths = {}

    def extend(path, used, length):
        for arc, (tail, head) in enumerate(arcs):
            if tail == (path[-1] if path else size):
                after = np.where(resets[arc], 0, used) + consumption[arc]
                if (after > limits + 1e-9).any():
                    continue
                if head == size + 1:
                    paths[path] = length + cost[arc]
                else:
                    extend((*path, head), after, length + cost[arc])

    extend((), np.zeros(3), 0.0)
    tails, heads = np.array(arcs).T
    return AcyclicNetwork.build(
        size, tails, heads, cost, consumption=consumption, limits=limits, resets=resets
    ), paths


def crowded(rng, size=14):
    """Many labels per node, in numbers that no power of ten makes whole. The twin keeps every state."""
    cost, travel = rng.uniform(1, 20, (2, size + 1, size + 1))
    demand, ready = np.r_[0, rng.uniform(3, 9, size)], np.r_[0, rng.uniform(0, 30, size)]
    due, duals = np.r_[75, ready[1:] + rng.uniform(20, 50, size)], rng.uniform(5, 18, size)
    pairs = {pair for pair in itertools.permutations(range(size), 2) if rng.random() < 0.4}

    def best_from(last, time, load, memory):
        least = cost[last + 1, 0] if last >= 0 and time + travel[last + 1, 0] <= due[0] else math.inf
        for item in set(range(size)) - memory:
            start = max(ready[item + 1], time + travel[last + 1, item + 1])
            if start <= due[item + 1] and load + demand[item + 1] <= 24:
                kept = {item} | {other for other in memory if (other, item) in pairs}
                rest = best_from(item, start, load + demand[item + 1], kept)
                least = min(least, cost[last + 1, item + 1] - duals[item] + rest)
        return least

    limits = {"service": 0 * demand, "ready": ready, "due": due, "demand": demand, "capacity": 24}
    return RoutingNetwork.build(cost, travel, **limits), pairs, duals, best_from


ROUTING_DRAWS = [random_routing, random_limited, random_measured]
DRAWS = [*ROUTING_DRAWS, random_acyclic]
