"""Timetables with places, under every rule, each with a price of its own for any duty. All is drawn in integers."""

import itertools
import math
from typing import NamedTuple

import numpy as np

import rlhh_jax as rlhh
from tests.brute_force.cases import UNIX_TIME, Units, scaled_case

NUM_PLACES = 4


class Day(NamedTuple):
    """The last place may be a depot, and no trip has it. A block of 0 is none."""

    start: np.ndarray
    end: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    block: np.ndarray
    mode: np.ndarray
    travel: np.ndarray
    signing: np.ndarray
    depots: list

    @classmethod
    def draw(cls, rng, start, end, grain):
        size = len(start)
        travel = grain * rng.integers(0, rng.choice([2, 4, 9]), (NUM_PLACES, NUM_PLACES)).astype(float)
        travel[rng.random(travel.shape) < rng.choice([0, 0.2])] = math.inf
        np.fill_diagonal(travel, grain * rng.integers(0, 3, NUM_PLACES) * rng.integers(2))
        origin, destination = rng.integers(rng.integers(1, NUM_PLACES), size=(2, size))
        block = rng.integers(rng.integers(2), 3, size)
        block[0] = 1
        mode = rng.integers(rng.choice([1, 1, 1, 2]), size=size)
        signing = grain * rng.integers(0, 3, (2, NUM_PLACES)) * rng.integers(2)
        depots = rng.permutation(NUM_PLACES)[: rng.choice([0, 0, 1, 2])].tolist()
        return cls(start, end, origin, destination, block, mode, travel, signing, depots)

    def problem(self, units, rules):
        pairs = itertools.product(range(NUM_PLACES), repeat=2)
        places = rlhh.Places(
            travel_times={pair: units.amount(self.travel[pair]) for pair in pairs},
            sign_on=dict(enumerate(units.amount(self.signing[0]))),
            sign_off=dict(enumerate(units.amount(self.signing[1]))),
        )
        return rlhh.BDSP(
            start=units.time(self.start),
            end=units.time(self.end),
            origin=self.origin,
            destination=self.destination,
            block=[block or None for block in self.block],
            mode=self.mode,
            places=places,
            depots=self.depots,
            rules=rules,
        )

    def is_next(self, one, other):
        mates = np.flatnonzero(self.block == self.block[one]) if self.block[one] else []
        return (one, other) in itertools.pairwise(
            sorted(mates, key=lambda trip: (self.start[trip], self.end[trip], str(trip + 1)))
        )

    def between(self, one, other):
        """The gap, the travel, and whether the place changes."""
        moves = self.destination[one] != self.origin[other]
        is_needed = moves or not self.block[one] or self.block[one] != self.block[other]
        return (
            self.start[other] - self.end[one],
            self.travel[self.destination[one], self.origin[other]] if is_needed else 0,
            moves,
        )

    def spans(self, path):
        """When the duty may begin and finish."""
        first, last = self.origin[path[0]], self.destination[path[-1]]
        for home, back in [(depot, depot) for depot in self.depots] or [(first, last)]:
            out = self.signing[0, home] + (self.travel[home, first] if home != first else 0)
            way_back = self.signing[1, back] + (self.travel[last, back] if back != last else 0)
            if out + way_back < math.inf and len(set(self.mode[list(path)])) == 1:
                yield self.start[path[0]] - out, self.end[path[-1]] + way_back


def all_duties(day, price):
    """Each duty's cost. Only trips in order of time, of which none overlaps the next, are tried."""
    paths, duties = [(trip,) for trip in range(len(day.start))], {}
    for path in paths:
        paths += [(*path, trip) for trip in np.flatnonzero(day.start >= day.end[path[-1]]).tolist()]
        if (cost := price(path)) < math.inf:
            duties[path] = cost
    return duties


def draw_standard(rng, size, units):
    grain = int(rng.choice([1, 7, 31]))
    start = grain * rng.integers(0, 40, size)
    day = Day.draw(rng, start, start + grain * rng.integers(1, 6, size), grain)
    rules = {
        "driver_cost": rng.choice([0, 9 * grain, 100 * grain, 10**10 if units.exponent <= 1 else 1]),
        "sign_on": rng.integers(0, 5),
        "sign_off": rng.integers(0, 5),
        "max_driving": grain * rng.integers(5, 20),
        "max_driving_without_break": grain * rng.integers(5, 10),
        "min_break": grain * rng.integers(0, 6),
        "min_connection": grain * rng.integers(0, 4),
        "min_paid": grain * rng.integers(0, 40) * rng.integers(2),
        "vehicle_change_cost": rng.integers(0, 9 * grain) * rng.integers(2),
    } | ({"max_travel": grain * rng.integers(0, 4)} if rng.random() < 0.3 else {})
    signing, max_trips = rules["sign_on"] + rules["sign_off"], int(rng.integers(2, 8))
    rules["max_work"] = signing + grain * rng.integers(8, 45)

    def price(path):
        lengths = (day.end - day.start)[list(path)]
        unbroken, cost = lengths[0], rules["driver_cost"]
        for (one, other), length in zip(itertools.pairwise(path), lengths[1:], strict=True):
            gap, travel, moves = day.between(one, other)
            is_reached = gap - travel >= rules["min_connection"] and not (
                moves and travel > rules.get("max_travel", travel)
            )
            unbroken = length + unbroken * (max(0, gap - travel) < rules["min_break"])
            if (
                not (is_reached or (gap >= 0 and day.is_next(one, other)))
                or unbroken > rules["max_driving_without_break"]
            ):
                return math.inf
            cost += rules["vehicle_change_cost"] * (day.block[one] != day.block[other])
        work = signing + min((finish - begin for begin, finish in day.spans(path)), default=math.inf)
        fits = work <= rules["max_work"] and lengths.sum() <= rules["max_driving"] and len(path) <= max_trips
        return cost + max(work, rules["min_paid"]) if fits else math.inf

    in_units = {name: units.amount(value) for name, value in rules.items()}
    return day, rlhh.DutyRules(max_trips=max_trips, **in_units), price


def austrian_price(day, path, begin, finish, max_travel):
    """By marking each minute of the duty."""
    minutes = np.arange(begin, finish)
    is_unpaid, is_central = ((minutes >= begin + away) & (minutes < finish - away) for away in (120, 180))
    is_present, rests, extras, splits = np.ones(len(minutes), bool), [], 0, 0
    stretch, gaps = day.end[path[0]] - day.start[path[0]], []
    for one, other in itertools.pairwise(path):
        gap, travel, moves = day.between(one, other)
        gaps = sorted([*gaps, gap], reverse=True)
        if any(longest >= needed for longest, needed in zip(gaps, (30, 20, 15), strict=False)):
            stretch, gaps = 0, []
        stretch += day.end[other] - day.start[other]
        if gap < travel or stretch > 240 or (moves and travel > max_travel):
            return math.inf
        is_idle = (minutes >= day.end[one]) & (minutes < day.start[other] - travel * moves)
        extras += travel * moves + 30 * (day.block[one] != day.block[other])
        if is_idle.sum() >= 180:
            is_present, splits = is_present & ~is_idle, splits + 1
        elif is_idle.sum() >= 15:
            rests.append(is_idle)
    has_rests = any(rest.sum() >= 30 for rest in rests) and is_present[: rests[0].argmax()].sum() <= 360
    cap = 90 if any((rest & is_central).sum() >= 30 for rest in rests) else 60
    unpaid = sum(part for rest in rests if (part := (rest & is_unpaid).sum()) >= 15)
    work = is_present.sum() - min(cap, unpaid) * has_rests
    most_work = 359 if not has_rests else 600 if np.sum(rests) >= 45 else 540
    if work > most_work or splits > 2 or len(minutes) > 840 or (day.end - day.start)[list(path)].sum() > 540:
        return math.inf
    return 2 * max(work, 390) + len(minutes) + extras + 180 * splits


def draw_austrian(rng, size, _units):
    """Trips come in chains, with gaps on and beside the agreement's thresholds."""
    gaps = rng.choice([0, 2, 10, 14, 15, 16, 19, 20, 25, 29, 30, 31, 45, 60, 100, 179, 180, 200], size)
    gaps = np.minimum(gaps, rng.choice([20, 45, 200, 200]))
    longest = rng.choice([8, 16, 30, 48])
    lengths, start, now = 5 * rng.integers(max(1, longest // 4), longest + 1, size), [], 0
    for gap, length in zip(gaps, lengths, strict=True):
        now = 5 * rng.integers(0, 60) if now > 850 or rng.random() < 0.12 else now + gap
        start.append(now)
        now += length
    day = Day.draw(rng, np.array(start), start + lengths, 5)
    max_travel = rng.choice([math.inf, math.inf, 10])

    def price(path):
        return min(
            (austrian_price(day, path, *span, max_travel) for span in day.spans(path)), default=math.inf
        )

    return day, rlhh.AustrianRules(max_travel=None if max_travel == math.inf else max_travel), price


def draw_day(draw, rng, size, units):
    """A problem and all its duties. A day with a trip that lies in none must be refused, and is drawn again."""
    while True:
        day, rules, price = draw(rng, size, units)
        duties = all_duties(day, price)
        is_possible = len(set(itertools.chain(*duties))) == size
        try:
            problem = day.problem(units, rules)
        except rlhh.InputError as error:
            assert not is_possible and "no driver may drive" in str(error)
        else:
            assert is_possible
            return problem, duties


def places_case(rng):
    size, units = int(rng.integers(2, 8)), Units.draw(rng)
    problem, duties = draw_day(draw_standard, rng, size, units)
    noise = 2 * size * np.spacing(float(problem.end.max()))
    return scaled_case(problem, lambda path: duties.get(path, math.inf), units, noise)


def minutes(rng):
    """Units in which a drawn 1 is a minute."""
    return Units(1, int(rng.choice([0, UNIX_TIME])))


def austrian_case(rng):
    size, units = int(rng.integers(2, 8)), minutes(rng)
    problem, duties = draw_day(draw_austrian, rng, size, units)
    return scaled_case(problem, lambda path: duties.get(path, math.inf), units, 0.0)
