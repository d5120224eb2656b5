"""Random delivery days in a region around a town, with everything that the model has."""

import math

import numpy as np

from rlhh_jax.pricing.network import Floats
from rlhh_jax.problems.validation import as_count, as_size
from rlhh_jax.problems.vrptw.fleet import VehicleType
from rlhh_jax.problems.vrptw.instance import VRPTW

_KM_PER_DEGREE = 111.2
_DEPOTS = ("North", "South", "West")
# Kilograms and cubic metres, the shift in hours, its longest route in minutes, the two costs, and a share of the fleet.
_TYPES = {
    "van": ((900, 7), (7, 18), 420, (40, 0.8), 0.5),
    "truck": ((2400, 16), (6, 16), 480, (90, 1.3), 0.3),
    "ecar": ((400, 3), (8, 20), 300, (15, 0.5), 0.4),
}
_STOPS_PER_VEHICLE = 9


def generate_deliveries(num_stops: int, *, seed: int = 0) -> VRPTW:
    """A random day with latitude and longitude, two or three depots, three vehicle types, two loads and durations.

    Windows last from an hour to the whole day. Some stops take no truck, and some may be left out at a penalty.
    """
    size = as_size(num_stops, "stops")
    rng = np.random.default_rng([as_count(seed, "seed", least=0), size, 2])
    depots = _DEPOTS[: rng.integers(2, 4)]
    points, padding = _points(rng, size, len(depots)), np.zeros(len(depots))
    weight = np.rint(rng.lognormal(math.log(rng.uniform(45, 80)), 0.7, size)).clip(2, 380)
    volume = np.round(weight / rng.lognormal(math.log(140), 0.5, size), 2).clip(0.02, 2.8)
    ready, due = _windows(rng, size)
    vehicles = [
        VehicleType(
            id=name,
            count=1 + math.ceil(share * size / _STOPS_PER_VEHICLE),
            depot=depots[place % len(depots)],
            capacity={"weight": capacity[0], "volume": capacity[1]},
            start=60 * hours[0],
            end=60 * hours[1],
            max_duration=longest,
            fixed_cost=costs[0],
            distance_cost=costs[1],
        )
        for place, (name, (capacity, hours, longest, costs, share)) in enumerate(_TYPES.items())
    ]
    return VRPTW(
        lat_lon=points,
        speed=int(rng.choice([35, 40, 50])),
        detour=1.3,
        depots=depots,
        demand={"weight": np.r_[padding, weight], "volume": np.r_[padding, volume]},
        ready=np.r_[padding + 360, ready],
        due=np.r_[padding + 1200, due],
        service=np.r_[padding, 5 + np.rint(weight / 20)],
        vehicles=vehicles,
        allowed_vehicles=[None] * len(depots)
        + [("van", "ecar") if draw < 0.1 else None for draw in rng.random(size)],
        penalty=np.r_[padding + np.inf, np.where(rng.random(size) < 0.05, rng.integers(5, 40, size), np.inf)],
        name=f"generated-deliveries-{size}-{seed}",
    )


def _points(rng: np.random.Generator, size: int, num_depots: int) -> Floats:
    """Depots on a ring around the town, and stops in its districts and in the country between them."""
    reach, centre = rng.uniform(12, 22), np.array([rng.uniform(-50, 62), rng.uniform(-170, 170)])
    angles = 2 * np.pi * (np.arange(num_depots) + rng.uniform(0, 0.3, num_depots)) / num_depots
    depots = 0.5 * reach * np.column_stack([np.cos(angles), np.sin(angles)])
    districts = rng.uniform(-0.8 * reach, 0.8 * reach, (3 + size // 40, 2))
    clustered = districts[rng.integers(len(districts), size=size)] + rng.normal(0, reach / 10, (size, 2))
    stops = np.where(
        rng.random((size, 1)) < rng.uniform(0.3, 0.8), clustered, rng.uniform(-reach, reach, (size, 2))
    )
    km = np.vstack([depots, stops.clip(-reach, reach)])
    return np.round(centre + km / _KM_PER_DEGREE / [1, math.cos(math.radians(centre[0]))], 5)  # type: ignore[no-any-return]


def _windows(rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
    """Between 08:00 and 17:00, on the half hour. None closes before 10:00 or opens after 15:00."""
    hours = rng.choice([1, 2, 4, 9], size, p=rng.dirichlet([2, 4, 4, 3]))
    ready = np.minimum(900, 480 + 30 * rng.integers(0, 2 * (9 - hours) + 1))
    ready = np.maximum(ready, 600 - 60 * hours)
    return ready.astype(np.float64), ready + 60.0 * hours
