"""Where each public name lives. Import them from `rlhh_jax`."""

# ruff: noqa: F401

from typing import TYPE_CHECKING

import numpy as np

from rlhh_jax.checkpoints.archive import Checkpoint, load_checkpoint
from rlhh_jax.colgen.lp.attempts import Attempt
from rlhh_jax.env.step import Step
from rlhh_jax.errors import InputError, InvalidSolutionError, MissingExtraError, SolverError
from rlhh_jax.evaluation.comparison import Comparison, evaluate
from rlhh_jax.evaluation.report import write_report
from rlhh_jax.formats.samples import sample_path
from rlhh_jax.plots.solutions import plot_solution
from rlhh_jax.policies.actions import Action
from rlhh_jax.policies.episode import Observation
from rlhh_jax.policies.graph import PricingGraph
from rlhh_jax.policies.solve_features import SizedObservation, SizedPolicy
from rlhh_jax.pricing.acyclic.network import AcyclicNetwork
from rlhh_jax.pricing.elementary.network import RoutingNetwork
from rlhh_jax.pricing.network import Search
from rlhh_jax.pricing.reductions import Prices
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import BDSP, AustrianRules, DutyRules, Places, generate_bdsp
from rlhh_jax.problems.files import read_instance, read_solution
from rlhh_jax.problems.vrptw import VRPTW, VehicleType, generate_deliveries, generate_vrptw
from rlhh_jax.runtime.extras import require
from rlhh_jax.solver.presets import FAST, FULL, PAPER, TIMED, Preset, get_preset
from rlhh_jax.solver.result import Progress, Result
from rlhh_jax.solver.root_iteration import RootIteration
from rlhh_jax.solver.solving import solve
from rlhh_jax.training.distributions import Instances, make_distribution
from rlhh_jax.training.settings import TrainSettings
from rlhh_jax.training.trainer import TrainProgress, train

if TYPE_CHECKING:
    import gymnasium


def make_gym_env(
    instances: Instances, preset: str | Preset = "paper", *, work_limit: float | None = 1e6
) -> "gymnasium.Env[np.ndarray, np.int64]":
    """The root column generation, or under `full` the whole solve, as a Gymnasium environment.

    It needs the `gym` extra.

    Args:
        instances: What each `reset` draws from; as for `train`.
        preset: Decides the actions, the features and the reward.
        work_limit: The work, in about microseconds, after which an episode is truncated. Under `full` it is the
            solve's limit, and so ends the episode.
    """
    require("gymnasium", "gym")
    from rlhh_jax.env.gym import ColumnGenerationEnv

    preset = get_preset(preset)
    return ColumnGenerationEnv(make_distribution(instances, preset).sample, preset, work_limit)
