"""Small random deliveries, in which each rule of the fleet comes alone or with any of the others."""

import itertools
import math
from typing import NamedTuple

import numpy as np

import rlhh_jax as rlhh
from tests.brute_force.cases import Case, Units, cheapest_partition

RULES = (
    "times",
    "missing",
    "loads",
    "depots",
    "types",
    "shifts",
    "durations",
    "distances",
    "stops",
    "allowed",
    "penalties",
    "total",
)


class Type(NamedTuple):
    """In whole tenths. `halves` is twice the cost per distance."""

    depot: int
    count: int | None
    capacity: list
    start: int
    end: float
    longest: float
    fixed: int
    halves: int
    farthest: float = math.inf
    most_stops: int | None = None


def draw_rules(rng):
    if rng.random() < 0.4:
        return {rng.choice(RULES)}
    return {rule for rule in RULES if rng.random() < rng.choice([0.3, 0.9])}


def draw_roads(rng, num_nodes, rules, units):
    """Distances and times in tenths, and the arguments that mean them."""
    place, off_diagonal = rng.integers(rng.choice([3, 30]), size=num_nodes), 1 - np.eye(num_nodes)
    if "missing" not in rules and rng.random() < 0.5:
        x = rng.integers(0, 60, 30)[place]
        distance = abs(x[:, None] - x).astype(float)
        arguments = {"coordinates": units.amount(np.column_stack([x, 0 * x]))}
    else:
        distance = rng.integers(0, 60, (30, 30))[place][:, place] * off_diagonal
        distance[(rng.random(distance.shape) * off_diagonal > 0.8) & ("missing" in rules)] = math.inf
        arguments = {"matrix": units.amount(distance)}
    if "times" not in rules:
        return distance, distance, arguments
    if rng.random() < 0.5:
        return distance, 2 * distance, arguments | {"speed": 30}
    travel = rng.integers(0, 60, distance.shape) * off_diagonal
    travel[(rng.random(distance.shape) * off_diagonal > 0.9) & ("missing" in rules)] = math.inf
    is_missing = np.isinf(distance + travel)
    arguments["durations"] = units.amount(travel)
    return np.where(is_missing, math.inf, distance), np.where(is_missing, math.inf, travel), arguments


def fleet_case(rng):
    """An instance with a customer that nobody can serve is refused, so it is drawn again once that is confirmed."""
    while True:
        case, arguments, servable = draw_case(rng)
        try:
            return case._replace(problem=rlhh.VRPTW(**arguments))
        except rlhh.InputError as refusal:
            named = {int(words.split()[0].rstrip(":")) - 1 for words in str(refusal).split("customer ")[1:]}
            assert case.optimum == math.inf and named and not named & servable, refusal


def draw_case(rng):
    size, units, load_units, rules = (
        int(rng.integers(2, 7)),
        Units.draw(rng),
        Units.draw(rng),
        draw_rules(rng),
    )
    homes = int(rng.integers(2, 4)) if "depots" in rules else 1
    num_nodes, num_loads = homes + size, int(rng.integers(2, 4)) if "loads" in rules else 1
    distance, travel, roads = draw_roads(rng, num_nodes, rules, units)
    is_customer = np.arange(num_nodes) >= homes
    # On a coarse grid, many limits are met exactly.
    grain = int(rng.choice([1, 10]))
    demand = grain * rng.integers(0, 50 // grain, (num_nodes, num_loads)) * is_customer[:, None]
    service = rng.integers(0, 20, num_nodes) * rng.integers(2)
    ready = rng.integers(0, 300, num_nodes) * (rng.random(num_nodes) < rng.choice([0, 0.6, 1])) * is_customer
    due = np.maximum(ready, 100) + rng.choice([0, 30, 150, math.inf][rng.integers(4) :], num_nodes)
    due[:homes] = rng.choice([450, 700, math.inf], homes)
    penalty = np.where(is_customer & (rng.random(num_nodes) < 0.6) & ("penalties" in rules), 0, math.inf)
    penalty += rng.integers(0, 150, num_nodes)

    def duration(kind, route):
        """The least, by trying each moment at which leaving makes some window or the shift just tight."""
        legs = list(itertools.pairwise([kind.depot, *route, kind.depot]))
        elapsed = np.cumsum([service[tail] + travel[tail, head] for tail, head in legs])
        ends = [*due[list(route)], min(kind.end, due[kind.depot])]
        if elapsed[-1] == math.inf:
            return math.inf
        least = math.inf
        for start in {kind.start, 1000, *(ends - elapsed)} - {math.inf}:
            time = start
            for (tail, head), end in zip(legs, ends, strict=True):
                time = max(ready[head], time + service[tail] + travel[tail, head])
                time = time if time <= end else math.inf
            least = min(least, time - start - service[kind.depot]) if start >= kind.start else least
        return least

    def length(kind, route):
        return sum(distance[leg] for leg in itertools.pairwise([kind.depot, *route, kind.depot]))

    types, is_mixed = [], bool(rules & {"types", "allowed", "shifts", "distances", "stops"})
    for number in range(int(rng.integers(2, 4)) if is_mixed else homes):
        start, end = (
            (int(rng.integers(0, 80)), rng.choice([300, 400, math.inf]))
            if "shifts" in rules
            else (0, math.inf)
        )
        kind = Type(
            depot=int(rng.integers(homes)) if is_mixed else number,
            count=rng.choice([None, 0, 1, 1, 2][2 * (number == 0) :]) if is_mixed else None,
            capacity=(grain * rng.integers(40 // grain, 150 // grain, num_loads)).tolist(),
            start=start,
            end=end,
            longest=math.inf,
            fixed=int(rng.choice([0, 20, 75])) * ("types" in rules),
            halves=int(rng.choice([0, 1, 2, 3, 4])) if "types" in rules else 2,
        )
        if "durations" in rules:  # On or next to that of some route.
            route = sorted(homes + rng.permutation(size)[: rng.integers(2, 5)], key=ready.__getitem__)
            longest = duration(kind, route) + rng.choice([-1, 0, 0, 20])
            kind = kind._replace(longest=max(60, longest if longest < math.inf else rng.integers(100, 300)))
        if "distances" in rules and rng.random() < 0.8:
            farthest = length(kind, homes + rng.permutation(size)[: rng.integers(1, 4)]) + rng.choice(
                [-1, 0, 0, 20]
            )
            kind = kind._replace(farthest=max(10, farthest))
        if "stops" in rules and rng.random() < 0.8:
            kind = kind._replace(most_stops=int(rng.integers(1, 4)))
        types.append(kind if is_mixed or not types else types[0]._replace(depot=number))
    allowed = [
        [number for number in range(len(types)) if rng.random() < 0.7]
        if "allowed" in rules and is_customer[node] and rng.random() < 0.6
        else None
        for node in range(num_nodes)
    ]

    def price(number, path):
        kind, route = types[number], [homes + item for item in path]
        if (demand[route].sum(axis=0) > kind.capacity).any() or kind.count == 0:
            return math.inf
        if any(allowed[node] is not None and number not in allowed[node] for node in route):
            return math.inf
        least = duration(kind, route)
        if least == math.inf or least > kind.longest:
            return math.inf
        if length(kind, route) > kind.farthest or len(route) > (kind.most_stops or size):
            return math.inf
        return kind.fixed + kind.halves / 2 * length(kind, route)

    def leave_out(path):
        return penalty[homes + path[0]] if len(path) == 1 else math.inf

    total = int(rng.integers(1, 4)) if "total" in rules else None
    prices = [lambda path, number=number: price(number, path) for number in range(len(types))]
    servable = set()
    limits = [size if kind.count is None else kind.count for kind in types]
    optimum = cheapest_partition(
        size, [*prices, leave_out], [*limits, size], (total or size, len(types)), servable
    )

    def by_load(amounts):
        named = {f"load{load}": load_units.amount(each) for load, each in enumerate(amounts)}
        return named if num_loads > 1 else named["load0"]

    def limit(longest):
        return None if longest == math.inf else units.amount(longest)

    vehicles = [
        rlhh.VehicleType(
            id=number,
            depot=f"home{kind.depot}",
            count=kind.count,
            capacity=by_load(kind.capacity),
            start=units.time(kind.start),
            end=units.time(kind.end),
            max_duration=limit(kind.longest),
            max_distance=limit(kind.farthest),
            max_stops=kind.most_stops,
            fixed_cost=units.amount(kind.fixed),
            distance_cost=kind.halves / 2,
        )
        for number, kind in enumerate(types)
    ]
    fleet = {"vehicles": vehicles}
    if not is_mixed:
        fleet = {"capacity": by_load(types[0].capacity), "max_duration": limit(types[0].longest)}
    arguments = {
        **roads,
        **fleet,
        "demand": by_load(demand.T),
        "ready": units.time(ready),
        "due": units.time(due),
        "service": units.amount(service),
        "depots": [f"home{home}" for home in range(homes)],
        "allowed_vehicles": allowed,
        "penalty": units.amount(penalty),
        "max_vehicles": total,
    }

    def price_solution(paths, names):
        numbers = [name if is_mixed else int(name[-1]) if homes > 1 else 0 for name in names]
        assert all(numbers.count(number) <= most for number, most in enumerate(limits)) and len(paths) <= (
            total or size
        )
        left_out = set(range(size)).difference(*paths)
        return (sum(map(price, numbers, paths)) + sum(leave_out((item,)) for item in left_out)) * units.tenth

    noise = 4 * size * np.spacing(60 * units.tenth)
    return Case(None, None, optimum * units.tenth, noise, price_solution), arguments, servable
