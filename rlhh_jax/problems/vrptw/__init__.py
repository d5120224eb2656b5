"""The vehicle routing problem with time windows."""

from rlhh_jax.problems.vrptw.generator import FAMILIES, generate_vrptw
from rlhh_jax.problems.vrptw.instance import ROUNDINGS, VRPTW, Stop

__all__ = ["FAMILIES", "ROUNDINGS", "VRPTW", "Stop", "generate_vrptw"]
