"""A trained agent as a policy. The weights are applied in NumPy, so that solving never starts JAX."""

import os

import numpy as np

from rlhh_jax.env.episode import Observation
from rlhh_jax.env.presets import Preset
from rlhh_jax.errors import InputError
from rlhh_jax.formats.checkpoint import Checkpoint, Weights, load_checkpoint
from rlhh_jax.problems.base import Problem


class GreedyPolicy:
    """The action of highest value among those that have not failed at the current duals."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights

    def __call__(self, observation: Observation) -> int:
        values = self._weights.q_values(observation.features)
        for action in observation.failed:
            values[action : action + 1] = -np.inf
        return int(values.argmax())


def learned_policy(
    source: Checkpoint | str | os.PathLike[str], preset: Preset, problem: Problem
) -> GreedyPolicy:
    checkpoint = source if isinstance(source, Checkpoint) else load_checkpoint(source)
    if checkpoint.problem != problem.kind:
        raise InputError(
            f"the checkpoint was trained on {checkpoint.problem}, but {problem.name} is a {problem.kind} instance"
        )
    if checkpoint.preset != preset.name:
        raise InputError(
            f"the checkpoint was trained under the {checkpoint.preset} preset, not {preset.name}"
        )
    for what, trained, offered in (
        ("actions", checkpoint.action_names, preset.agent_action_names),
        ("features", checkpoint.feature_names, preset.feature_names(problem)),
    ):
        if trained != offered:
            raise InputError(
                f"the checkpoint has the {what} {', '.join(trained)}, "
                f"but this {preset.name} preset has {', '.join(offered)}"
            )
    return GreedyPolicy(checkpoint.weights)
