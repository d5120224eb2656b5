"""How the name of a policy, or a checkpoint, becomes a policy."""

import os

from rlhh_jax.errors import InputError
from rlhh_jax.policies.baselines import CascadePolicy, FixedPolicy, RandomPolicy
from rlhh_jax.policies.checkpoint import Checkpoint, load_checkpoint
from rlhh_jax.policies.episode import Policy
from rlhh_jax.policies.learned import GreedyPolicy
from rlhh_jax.problems.base import Problem
from rlhh_jax.solver.presets import Preset, get_preset


def make_policy(
    policy: str | Policy,
    preset: str | Preset,
    *,
    problem: Problem,
    checkpoint: Checkpoint | str | os.PathLike[str] | None = None,
    seed: int = 0,
) -> Policy:
    """`rlhh`, `cascade`, `random` or the name of an action, as a policy. A policy is returned as it is.

    `rlhh` without a checkpoint is the shipped agent for this problem and preset.
    """
    if callable(policy):
        return policy
    preset = get_preset(preset)
    names = preset.action_names
    if policy == "rlhh":
        return learned_policy(checkpoint or f"{problem.kind}-{preset.name}", preset, problem)
    if policy == "cascade":
        return CascadePolicy([names.index(name) for name in preset.cascade])
    if policy == "random":
        return RandomPolicy(preset.num_agent_actions, seed)
    if policy in names:
        return FixedPolicy(names.index(policy))
    raise InputError(f"there is no policy {policy!r}; choose from rlhh, cascade, random, {', '.join(names)}")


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
