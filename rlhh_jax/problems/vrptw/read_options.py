"""The options of `read_instance` for a routing instance, with their files opened."""

from dataclasses import dataclass

from rlhh_jax.formats.records import Vehicles
from rlhh_jax.formats.text import TextFile
from rlhh_jax.problems.vrptw.fleet import Capacity, VehicleType


@dataclass(frozen=True, kw_only=True)
class RoutingOptions:
    num_customers: int | None
    rounding: str
    max_vehicles: int | None
    vehicle_cost: float
    capacity: Capacity | None
    max_duration: float | None
    speed: float | None
    detour: float
    vehicles: Vehicles | list[VehicleType] | None
    distances: TextFile | None
    durations: TextFile | None
