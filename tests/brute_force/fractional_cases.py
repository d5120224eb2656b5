"""Routing instances whose LP is far from whole, so that cuts, arc fixing, enumeration and branching all have work."""

import functools
import math

import numpy as np

import rlhh_jax as rlhh
from tests.brute_force.cases import Case


def fractional_case(rng, size=11):
    """Costs are random, and three or four customers fill a vehicle."""
    distance = rng.integers(1, 60, (size + 1, size + 1)) + rng.random((size + 1, size + 1)) * rng.integers(2)
    distance = np.minimum(distance, distance.T) if rng.random() < 0.6 else distance
    distance[0] += 40
    np.fill_diagonal(distance, 0)
    demand, ready = np.r_[0, rng.integers(4, 9, size)], np.r_[0, rng.integers(0, 150, size) * rng.integers(2)]
    due = np.r_[600, ready[1:] + rng.choice([170, 500])]
    penalty = np.where(rng.random(size) < rng.choice([0, 0, 0.5]), rng.integers(20, 70, size), math.inf)
    longest = rng.choice([math.inf, math.inf, 190])
    kinds = {"van": (21, 0, size)} | ({"lorry": (26, 15, 1)} if rng.random() < 0.4 else {})
    farthest, most_stops = rng.choice([math.inf, math.inf, 200]), int(rng.choice([size, size, 3]))

    def price(path, kind):
        capacity, cost, _ = kinds[kind]
        time, elapsed, leave, last = 0, 0, math.inf, 0
        for node in (*(item + 1 for item in path), 0):
            time, elapsed = max(ready[node], time + distance[last, node]), elapsed + distance[last, node]
            leave, last = min(leave, due[node] - elapsed), node
            if time > due[node]:
                return math.inf
        fits = sum(demand[item + 1] for item in path) <= capacity and max(elapsed, time - leave) <= longest
        return cost + elapsed if fits and elapsed <= farthest and len(path) <= most_stops else math.inf

    def price_solution(paths, vehicles):
        served = [item for path in paths for item in path]
        names = [str(vehicle).split("-")[0] for vehicle in vehicles]
        assert names.count("lorry") <= 1
        return sum(map(price, paths, names)) + np.delete(penalty, served).sum()

    vehicles = [
        rlhh.VehicleType(
            id=name,
            capacity=capacity,
            fixed_cost=cost,
            count=count,
            max_duration=longest,
            max_distance=farthest,
            max_stops=most_stops,
        )
        for name, (capacity, cost, count) in kinds.items()
    ]
    problem = rlhh.VRPTW(
        matrix=distance,
        demand=demand,
        ready=ready,
        due=due,
        penalty=np.r_[math.inf, penalty],
        vehicles=vehicles,
    )
    return Case(
        problem, None, _optimum(demand[1:].tolist(), penalty.tolist(), kinds, price), 1e-9, price_solution
    )


def _optimum(demand, penalty, kinds, price):
    size, cheapest, paths = len(demand), {}, [((), 0)]
    for path, load in paths:
        members = sum(1 << item for item in path)
        for kind in kinds if path else ():
            cheapest[members, kind] = min(cheapest.get((members, kind), math.inf), price(path, kind))
        room = max(capacity for capacity, _, _ in kinds.values()) - load
        paths += [
            ((*path, item), load + demand[item])
            for item in range(size)
            if item not in path and demand[item] <= room
        ]
    by_first = [
        [(*key, cost) for key, cost in cheapest.items() if key[0] & -key[0] == 1 << item]
        for item in range(size)
    ]

    @functools.cache
    def rest(left, has_lorry):
        if not left:
            return 0
        first = (left & -left).bit_length() - 1
        options = [
            cost + rest(left ^ members, has_lorry and kind != "lorry")
            for members, kind, cost in by_first[first]
            if members & left == members and (has_lorry or kind != "lorry")
        ]
        return min(penalty[first] + rest(left & left - 1, has_lorry), *options, math.inf)

    return rest(2**size - 1, True)
