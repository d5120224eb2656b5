"""Random instances in the manner of Solomon's six classes, and of Gehring and Homberger's above 100."""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.problems.validation import as_count, as_size
from rlhh_jax.problems.vrptw.instance import VRPTW


class _Family(NamedTuple):
    """A class at 100 customers. Windows have a typical width between `narrow` and `wide`."""

    clustered_share: float
    cluster_spread: float
    side: int
    horizon: int
    capacity: int
    service: int
    narrow: int
    wide: int


_FAMILIES = {
    "C1": _Family(1.0, 3.0, 100, 1236, 200, 90, 50, 360),
    "C2": _Family(1.0, 6.0, 100, 3390, 700, 90, 160, 640),
    "R1": _Family(0.0, 0.0, 70, 230, 200, 10, 10, 120),
    "R2": _Family(0.0, 0.0, 70, 1000, 1000, 10, 110, 480),
    "RC1": _Family(0.5, 3.0, 100, 240, 200, 10, 30, 120),
    "RC2": _Family(0.5, 3.0, 100, 960, 1000, 10, 120, 480),
}
FAMILIES = tuple(_FAMILIES)
_BASE_SIZE = 100
_CLUSTER_SIZE = 10


def generate_vrptw(num_customers: int, *, family: str = "R1", seed: int = 0) -> VRPTW:
    """A random instance with no limit on the fleet.

    The seed also draws the share of customers that have a window (25% to 100%) and the windows' width.
    Below 100 customers the instance is the start of one with 100, as is usual with Solomon's.

    Args:
        family: Clustered (C), random (R) or mixed (RC) customers, on short (1) or long (2) routes.
    """
    if family not in FAMILIES:
        raise InputError(f"family must be one of {', '.join(FAMILIES)}, got {family!r}")
    size = max(as_size(num_customers, "customers"), _BASE_SIZE)
    rng = np.random.default_rng([as_count(seed, "seed", least=0), FAMILIES.index(family), size])
    shape = _scaled(_FAMILIES[family], size)
    points, cluster = _place_customers(rng, shape, size)
    demand = np.where(
        cluster >= 0,
        rng.choice([10, 20, 30, 40, 50], size, p=[0.5, 0.3, 0.12, 0.06, 0.02]),
        np.clip(np.rint(rng.gamma(2.7, 5.4, size)), 1, 50),
    )
    from_depot = np.ceil(np.hypot(*points.T))
    last_start = shape.horizon - shape.service - from_depot
    if shape.clustered_share == 1:
        centre = _planted_starts(points, cluster, demand, last_start, shape)
    else:
        centre = rng.uniform(from_depot, last_start)
    ready, due = _draw_windows(rng, shape, centre, from_depot, last_start)
    return VRPTW(
        coordinates=np.vstack([[0, 0], points]) + shape.side // 2,
        demand=np.r_[0, demand],
        capacity=shape.capacity,
        ready=np.r_[0, ready],
        due=np.r_[shape.horizon, due],
        service=np.r_[0, np.full(size, shape.service)],
        name=f"generated-{family}-{num_customers}-{seed}",
    ).first(num_customers)


def _scaled(shape: _Family, size: int) -> _Family:
    """Widen the map with the number of customers, and lengthen the day to match."""
    if size == _BASE_SIZE:
        return shape
    side = round(max(10 * math.sqrt(size), size / 2))
    if shape.clustered_share == 1:
        return shape._replace(side=side, horizon=round(shape.horizon + 1.5 * (side - shape.side)))
    return shape._replace(side=side, horizon=round(shape.horizon * side / 60))


def _place_customers(rng: np.random.Generator, shape: _Family, size: int) -> tuple[Floats, Ints]:
    """Whole-numbered points around a depot at the origin, and each one's cluster or -1."""
    reach, num_clustered = shape.side // 2, round(size * shape.clustered_share)
    centres = rng.uniform(-0.85 * reach, 0.85 * reach, (num_clustered // _CLUSTER_SIZE, 2))
    members = np.sort(rng.integers(len(centres), size=num_clustered))
    clustered = centres[members] + rng.normal(0, shape.cluster_spread, (num_clustered, 2))
    scattered = rng.uniform(-reach, reach, (size - num_clustered, 2))
    points = np.clip(np.rint(np.vstack([clustered, scattered])), -reach, reach)
    return points, np.r_[members, np.full(len(scattered), -1)]


def _planted_starts(
    points: Floats, cluster: Ints, demand: Floats, last_start: Floats, shape: _Family
) -> Floats:
    """When nearest-neighbour routes, which finish a cluster before they leave it, serve each customer."""
    start = np.full(len(points), np.nan)
    while np.isnan(start).any():
        place, current_cluster, clock, load = np.zeros(2), -1, 0.0, 0.0
        while True:
            leg = np.hypot(*(points - place).T)
            fits = np.isnan(start) & (load + demand <= shape.capacity) & (clock + leg <= last_start)
            if (same_cluster := fits & (cluster == current_cluster)).any():
                fits = same_cluster
            elif not fits.any() or load > 0.7 * shape.capacity:
                break
            chosen = np.where(fits, leg, np.inf).argmin()
            start[chosen] = clock + leg[chosen]
            place, current_cluster = points[chosen], cluster[chosen]
            clock, load = start[chosen] + shape.service, load + demand[chosen]
    return start


def _draw_windows(
    rng: np.random.Generator, shape: _Family, centre: Floats, first_start: Floats, last_start: Floats
) -> tuple[Floats, Floats]:
    share = rng.choice([0.25, 0.5, 0.75, 1.0], p=[0.15, 0.15, 0.15, 0.55])
    # As in Solomon's classes, only narrow windows are thinned out.
    wide = shape.wide if share == 1 else min(shape.wide, 3 * shape.narrow)
    typical = shape.narrow * (wide / shape.narrow) ** rng.random()
    width = np.maximum(typical * rng.normal(1, rng.choice([0.0, 0.3]), len(centre)), shape.narrow / 2)
    ready = np.floor(np.maximum(np.minimum(centre - width / 2, last_start - width), first_start - 1).clip(0))
    due = np.minimum(np.ceil(ready + width) + 1, last_start)
    has_window = rng.random(len(centre)) < share
    return np.where(has_window, ready, 0), np.where(has_window, due, last_start)
