"""The vehicle routing problem with time windows."""

from rlhh_jax.problems.vrptw.deliveries import generate_deliveries
from rlhh_jax.problems.vrptw.fleet import VehicleType
from rlhh_jax.problems.vrptw.generator import FAMILIES, generate_vrptw
from rlhh_jax.problems.vrptw.instance import VRPTW
from rlhh_jax.problems.vrptw.roads import ROUNDINGS
from rlhh_jax.problems.vrptw.rules import Stop

__all__ = ["FAMILIES", "ROUNDINGS", "VRPTW", "Stop", "VehicleType", "generate_deliveries", "generate_vrptw"]
