"""Learned column generation for vehicle routing and driver scheduling.

The names here and in `rlhh_jax.agent` are public; all else may change. They are imported on first use,
so that the agent loads without Numba and HiGHS, and the solver without JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rlhh_jax.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "BDSP",
    "FAST",
    "FULL",
    "PAPER",
    "TIMED",
    "VRPTW",
    "Action",
    "AcyclicNetwork",
    "Attempt",
    "AustrianRules",
    "Checkpoint",
    "Comparison",
    "DutyRules",
    "InputError",
    "InvalidSolutionError",
    "MissingExtraError",
    "Observation",
    "Places",
    "Preset",
    "Prices",
    "PricingGraph",
    "Problem",
    "Progress",
    "Result",
    "RootIteration",
    "RoutingNetwork",
    "Search",
    "SizedObservation",
    "SizedPolicy",
    "SolverError",
    "Step",
    "TrainProgress",
    "TrainSettings",
    "VehicleType",
    "evaluate",
    "generate_bdsp",
    "generate_deliveries",
    "generate_vrptw",
    "load_checkpoint",
    "make_gym_env",
    "plot_solution",
    "read_instance",
    "read_solution",
    "sample_path",
    "solve",
    "train",
    "write_report",
]

if not TYPE_CHECKING:  # Type checkers would accept any misspelt name.

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("rlhh_jax.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
