"""Scoring an agent and its baselines on the validation episodes."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rlhh_jax.checkpoints.weights import Weights
from rlhh_jax.runtime.executors import Executor
from rlhh_jax.solver.presets import Preset
from rlhh_jax.training.rollout import EpisodeTask, run_episode, run_schedule

# Scores compare only within one number. Raise it when a change alters the rewards or the work that they count.
SCORING = 3
# Values may leave their range by this share of it, as a network's errors do, before that is worth a warning.
_TOLERATED_SHARE = 0.05
_logger = logging.getLogger(__name__)


def baseline_names(preset: Preset, has_own_reward: bool) -> tuple[str, ...]:
    """Under `full` the cascade takes no steps, so it earns none of a user's rewards."""
    if preset.operators:
        return ("bandit",) if has_own_reward else ("cascade", "bandit")
    return (*preset.agent_action_names, "random", "cascade")


def validate(name: str, tasks: Sequence[EpisodeTask], executor: Executor) -> dict[str, Any]:
    """A row of `validation.csv`. The default network's also has its least and most value of an allowed action."""
    policy = tasks[0].policy
    run = run_schedule if tasks[0].preset.operators and policy == "cascade" else run_episode
    rollouts = list(executor.run_tasks(run, tasks))
    mean_return = float(np.mean([rollout.rewards.sum() for rollout in rollouts]))
    row = {
        "policy": name,
        "scoring": SCORING,
        "score": float(np.mean([rollout.score for rollout in rollouts])),
        "return": None if math.isnan(mean_return) else mean_return,
        "work": math.exp(np.mean([math.log(max(1.0, rollout.work)) for rollout in rollouts])),
        "terminated": float(np.mean([rollout.terminated for rollout in rollouts])),
        "quality": float(np.mean([rollout.quality for rollout in rollouts])),
    }
    if isinstance(policy, Weights):
        values = np.concatenate([policy.q_values(each.vectors[:-1])[each.allowed[:-1]] for each in rollouts])
        row["values"] = [float(values.min()), float(values.max())] if len(values) else []
    return row


def warn_of_impossible_values(row: dict[str, Any], possible: tuple[float, float]) -> None:
    least, most = possible
    slack = _TOLERATED_SHARE * (most - least)
    if any(not least - slack <= value <= most + slack for value in row.get("values", ())):
        _logger.warning(
            "after episode %d the agent's values run from %.3g to %.3g, but its rewards allow only %.3g to %.3g. "
            "If that lasts, training has diverged: lower the learning_rate, or raise the target_period.",
            row["episode"],
            *row["values"],
            least,
            most,
        )
