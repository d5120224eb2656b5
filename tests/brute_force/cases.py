"""Small random instances with their exact optimum, in any units.

Each is drawn in whole tenths, solved by enumeration in integers, and only then scaled and shifted into floats.
So the optimum owes nothing to the package's own arithmetic.
"""

import functools
import itertools
import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

import rlhh_jax as rlhh

UNIX_TIME = 1_800_000_000
# What people write in a matrix where there is no road, in tenths.
MISSING_LINK = 10**11


class Case(NamedTuple):
    """`price` gives a path's cost or infinity. `noise` is by how much a right total may be off.

    Where paths have vehicles, `price_solution` takes them all with those, and adds the penalties.
    """

    problem: rlhh.Problem
    price: object
    optimum: float
    noise: float
    price_solution: object = None


class Units(NamedTuple):
    exponent: int
    offset: int

    @classmethod
    def draw(cls, rng):
        return cls(int(rng.choice([-3, -2, 0, 0, 0, 1, 3, 6, 9])), int(rng.choice([0, 0, 86_400, UNIX_TIME])))

    def amount(self, tenths, offset=0):
        """The float nearest to the decimal, as if a user had typed it."""
        if np.ndim(tenths):
            return [self.amount(each, offset) for each in tenths]
        if tenths == math.inf:
            return math.inf
        return float(Decimal(int(tenths)).scaleb(self.exponent - 1) + offset)

    def time(self, tenths):
        return self.amount(tenths, self.offset)

    @property
    def tenth(self):
        return 10.0 ** (self.exponent - 1)


def cheapest_partition(size, prices, limits, total=None, servable=None):
    """The optimum, where `prices[s]` gives the cost of a path of subproblem s, of which `limits[s]` may be used.

    A `total` of (k, s) allows k paths in the first s subproblems together. The items on any path join `servable`.
    """
    cheapest, (most, counted) = {}, total or (size, 0)
    for length in range(1, size + 1):
        for path in itertools.permutations(range(size), length):
            for kind, price in enumerate(prices):
                key = frozenset(path), kind
                if (cost := price(path)) < cheapest.get(key, math.inf):
                    cheapest[key] = cost
    if servable is not None:
        servable.update(*(served for served, _ in cheapest))

    @functools.cache
    def rest(items, left):
        if sum(limits[:counted]) - sum(left[:counted]) > most:
            return math.inf
        options = (
            cost + rest(items - served, (*left[:kind], left[kind] - 1, *left[kind + 1 :]))
            for (served, kind), cost in cheapest.items()
            if left[kind] and min(items) in served and served <= items
        )
        return min(options, default=math.inf) if items else 0

    return rest(frozenset(range(size)), tuple(limits))


def draw_places(rng, size, units):
    """Distances in tenths, and the arguments of VRPTW that mean them. Few places make many customers share one."""
    place = rng.integers(rng.choice([2, 4, 30]), size=size + 1)
    kind = rng.choice(["matrix", "line", "plane", "rounded"])
    if kind == "matrix":
        table = rng.integers(0, 120, (30, 30)) * (1 - np.eye(30, dtype=int))
        if units.exponent <= 1 and rng.random() < 0.3:
            table[rng.random(table.shape) < 0.3] = MISSING_LINK
        distance = table[place][:, place] * (1 - np.eye(size + 1, dtype=int))
        return distance, {"matrix": units.amount(distance)}
    points = (rng.integers(0, 80, (30, 2)) * [1, kind != "line"])[place]
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    if kind == "rounded" and units.exponent == 0:
        distance = np.vectorize(math.isqrt)(squares)
        return distance, {"coordinates": units.amount(points), "rounding": "dimacs"}
    # Irrational distances can come as close to a limit as the rounding of a large offset does.
    if kind == "plane" and units.offset < 1e7 * units.tenth:
        return np.sqrt(squares), {"coordinates": units.amount(points)}
    shift = int(rng.choice([0, 500_000])) * (units.exponent in (0, 1))
    return abs(points[:, None, 0] - points[:, 0]), {"coordinates": units.amount(points * [1, 0], shift)}


def routing_case(rng):
    size, units, load_units = int(rng.integers(2, 8)), Units.draw(rng), Units.draw(rng)
    distance, places = draw_places(rng, size, units)
    demand = np.r_[0, rng.integers(0, 60, size) * (rng.random(size) < rng.choice([0, 0.7, 1, 1]))]
    service = rng.integers(0, 30, size + 1) * rng.integers(2)
    ready = np.r_[0, rng.integers(0, 200, size) * (rng.random(size) < rng.choice([0, 0.5, 1]))]
    # Limits are drawn on or near those of one solution, so that many are met exactly.
    due, loads = np.zeros(size + 1), []
    routes = [route for route in np.array_split(1 + rng.permutation(size), rng.integers(1, 4)) if len(route)]
    for route in routes:
        time = 0
        for tail, head in itertools.pairwise([0, *route, 0]):
            time = max(ready[head], time + service[tail] + distance[tail, head])
            due[head] = max(due[head], math.ceil(time - 1e-9))
        loads.append(demand[route].sum())
    due += rng.choice([[0, 0], [0, 40], [0, math.inf], [150, 400], [math.inf] * 2])[
        rng.integers(2, size=size + 1)
    ]
    capacity = max(1, *demand, max(loads) + rng.choice([-1, 0, 0, 30]))
    fleet = rng.choice([None, None, len(routes), max(1, len(routes) - 1)])
    vehicle_cost = rng.choice([0, 0, 75, 10**10 if units.exponent <= 1 else 3])

    def price(path):
        time, cost = 0, vehicle_cost
        for tail, head in itertools.pairwise([0, *(item + 1 for item in path), 0]):
            time, cost = (
                max(ready[head], time + service[tail] + distance[tail, head]),
                cost + distance[tail, head],
            )
            if time > due[head] + 1e-9:
                return math.inf
        return cost if sum(demand[item + 1] for item in path) <= capacity else math.inf

    problem = rlhh.VRPTW(
        **places,
        demand=load_units.amount(demand),
        capacity=load_units.amount(capacity),
        ready=units.time(ready),
        due=units.time(due),
        service=units.amount(service),
        max_vehicles=fleet,
        vehicle_cost=units.amount(vehicle_cost),
    )
    noise = 0 if problem.matrix is not None else 4 * size * np.spacing(problem.coordinates.max())
    case = scaled_case(problem, price, units, noise)
    if (
        case.optimum >= MISSING_LINK * units.tenth
    ):  # It must take one, so the stated tolerance comes to matter.
        return case._replace(noise=1e-9 * case.optimum)
    return case


def duty_case(rng):
    size, units, grain = int(rng.integers(2, 8)), Units.draw(rng), int(rng.choice([1, 7, 31]))
    # On a coarse grid, trips coincide and limits are met exactly.
    start, length = grain * rng.integers(0, 30, size), grain * rng.integers(1, 6, size)
    rules = {
        "driver_cost": rng.choice([0, 9 * grain, 100 * grain, 10**10 if units.exponent <= 1 else 1]),
        "sign_on": rng.integers(0, 5),
        "sign_off": rng.integers(0, 5),
        "max_driving": grain * rng.integers(5, 16),
        "max_driving_without_break": grain * rng.integers(5, 10),
        "min_break": grain * rng.integers(0, 5),
        "min_connection": grain * rng.integers(0, 3),
    }
    signing, max_trips = rules["sign_on"] + rules["sign_off"], int(rng.integers(2, 6))
    rules["max_work"] = signing + grain * rng.integers(5, 30)

    def price(path):
        unbroken = length[path[0]]
        for before, trip in itertools.pairwise(path):
            gap = start[trip] - start[before] - length[before]
            unbroken = length[trip] + unbroken * (gap < rules["min_break"])
            if gap < rules["min_connection"] or unbroken > rules["max_driving_without_break"]:
                return math.inf
        work = signing + start[path[-1]] + length[path[-1]] - start[path[0]]
        fits = work <= rules["max_work"] and sum(length[list(path)]) <= rules["max_driving"]
        return rules["driver_cost"] + work if fits and len(path) <= max_trips else math.inf

    in_units = rlhh.DutyRules(
        max_trips=max_trips, **{name: units.amount(value) for name, value in rules.items()}
    )
    problem = rlhh.BDSP(start=units.time(start), end=units.time(start + length), rules=in_units)
    return scaled_case(problem, price, units, 2 * size * np.spacing(float(problem.end.max())))


def scaled_case(problem, price, units, noise):
    optimum = cheapest_partition(problem.size, [price], [problem.max_paths or problem.size])
    return Case(problem, lambda path: price(path) * units.tenth, optimum * units.tenth, noise)
