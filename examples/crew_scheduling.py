"""A new problem for the unchanged loop: rail crews, whose next leg must leave from where the last one arrived."""

import itertools
import tempfile
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import rlhh_jax as rlhh

CREW_COST, MIN_CHANGE, MAX_SHIFT, MAX_LEGS = 600, 10, 540, 6


class Leg(NamedTuple):
    origin: str
    destination: str
    departure: int
    arrival: int


class CrewScheduling(rlhh.Problem):
    """A shift costs CREW_COST and its length in minutes."""

    kind = "crew"
    # Without one of its legs, a shift would jump between stations. So no leg may be covered twice.
    exact_cover = True

    def __init__(self, legs: list[Leg], name: str = "crew") -> None:
        self.legs, self.name = legs, name
        self.ids = [f"{leg.origin}{leg.destination}-{number}" for number, leg in enumerate(legs)]

    def build_network(self) -> rlhh.AcyclicNetwork:
        source, sink = self.size, self.size + 1
        arcs = []  # Tail, head, fixed cost, minutes and legs.
        for item, leg in enumerate(self.legs):
            arcs += [(source, item, CREW_COST, leg.arrival - leg.departure, 1), (item, sink, 0, 0, 0)]
            arcs += [
                (item, other, 0, following.arrival - leg.arrival, 1)
                for other, following in enumerate(self.legs)
                if connects(leg, following)
            ]
        tails, heads, fixed, minutes, legs = np.transpose(arcs)
        return rlhh.AcyclicNetwork.build(
            self.size,
            tails,
            heads,
            fixed + minutes,
            consumption=np.column_stack([minutes, legs]),
            limits=[MAX_SHIFT, MAX_LEGS],
        )

    def path_cost(self, path: tuple[int, ...]) -> float:
        legs = [self.legs[item] for item in path]
        minutes = legs[-1].arrival - legs[0].departure
        if not all(itertools.starmap(connects, itertools.pairwise(legs))):
            raise rlhh.InvalidSolutionError(f"the legs {path} do not connect")
        if minutes > MAX_SHIFT or len(legs) > MAX_LEGS:
            raise rlhh.InvalidSolutionError(f"the shift {path} is too long")
        return CREW_COST + minutes


def connects(leg: Leg, following: Leg) -> bool:
    return leg.destination == following.origin and following.departure >= leg.arrival + MIN_CHANGE


def random_timetable(rng: np.random.Generator, num_trains: int = 6) -> CrewScheduling:
    """Trains that shuttle at random among four stations all day."""
    legs = []
    for _ in range(num_trains):
        station, minute = "ABCD"[rng.integers(4)], int(rng.integers(300, 480))
        while minute < 1260:
            destination = str(rng.choice([other for other in "ABCD" if other != station]))
            legs.append(Leg(station, destination, minute, minute + int(rng.integers(45, 120))))
            station, minute = destination, legs[-1].arrival + int(rng.integers(10, 40))
    return CrewScheduling(legs)


if __name__ == "__main__":
    settings = replace(rlhh.TrainSettings.for_preset("fast"), num_validation=2)
    with tempfile.TemporaryDirectory() as workdir:
        agent = rlhh.train(
            random_timetable, preset="fast", num_episodes=10, workdir=workdir, settings=settings
        )
    result = rlhh.solve(
        random_timetable(np.random.default_rng(1), num_trains=8), checkpoint=agent, time_limit=5
    )
    print(
        f"{result.status}: {len(result.routes)} crews, cost {result.cost:.0f}, bound {result.lower_bound:.0f}"
    )
    print("The first crew works", *result.routes[0])
