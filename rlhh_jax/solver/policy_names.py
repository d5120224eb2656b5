"""How the name of a policy, or a checkpoint, becomes a policy."""

import logging
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rlhh_jax.checkpoints.archive import Checkpoint, load_checkpoint
from rlhh_jax.errors import InputError
from rlhh_jax.policies.actions import describe_attempts
from rlhh_jax.policies.bandit import TUNED, Bandit
from rlhh_jax.policies.baselines import CascadePolicy, FixedPolicy, RandomPolicy
from rlhh_jax.policies.episode import Policy
from rlhh_jax.policies.learned import GreedyPolicy
from rlhh_jax.policies.schedules import RootSchedule, Schedule, Supervised
from rlhh_jax.policies.solve_features import SizedPolicy
from rlhh_jax.policies.solve_observation import OperatorPolicy
from rlhh_jax.problems.base import Problem
from rlhh_jax.solver.presets import PRESETS, Preset, get_preset

_logger = logging.getLogger(__name__)


def make_policies(
    policy: str | Callable[[Any], int],
    preset: Preset,
    problem: Problem,
    checkpoint: Checkpoint | None,
    seed: int,
    *,
    improve: bool,
) -> tuple[Policy, OperatorPolicy | SizedPolicy]:
    """What picks the pricing actions, and what picks the operators. `policy` is one, and the other is ours."""
    schedule = make_schedule(preset, improve=improve)
    picks_operators = preset.operators and (callable(policy) or policy in ("random", "rlhh", "bandit"))
    if picks_operators or (preset.operators and policy == "cascade"):
        require_own_actions_in_cascade(preset)
    if not picks_operators:
        return make_policy(policy, preset, problem=problem, checkpoint=checkpoint, seed=seed), schedule
    if not improve:
        raise InputError(
            f"under {preset.name} the policy picks the operators, so improve=False does not apply"
        )
    pricing = make_policy("cascade", preset, problem=problem)
    if policy == "rlhh":
        return pricing, SizedPolicy(learned_policy(checkpoint or _shipped(preset, problem), preset, problem))
    if policy == "bandit":
        return pricing, SizedPolicy(make_bandit(problem))
    if isinstance(policy, SizedPolicy):
        return pricing, policy
    choose = policy if callable(policy) else RandomPolicy(len(preset.operators), seed)
    return pricing, Supervised(choose, schedule)


def require_own_actions_in_cascade(preset: Preset) -> None:
    """Refuse a user's reduction that would never be called where the cascade picks the pricing actions."""
    if unused := [name for name in preset.own_action_names if name not in preset.cascade]:
        raise InputError(
            f"the action {unused[0]} would never run, since the cascade of the preset {preset.name} picks the "
            f"pricing actions. Give policy={unused[0]!r}, or give the preset cascade=({unused[0]!r}, 'exact')."
        )


def make_bandit(problem: Problem) -> Bandit:
    if problem.kind not in TUNED:
        raise InputError(
            f"the bandit is tuned for {' and '.join(TUNED)}, but {problem.name} is a {problem.kind} instance"
        )
    return Bandit(TUNED[problem.kind])


def make_schedule(preset: Preset, *, improve: bool) -> Schedule:
    settings = preset.settings.schedule
    if not preset.operators:  # The root is what these presets are about, so a proof does not cut it short.
        settings = replace(settings, proved_root_share=settings.root_share)
    if preset.own_action_names:  # The root is where a user's reduction runs.
        settings = replace(settings, max_root_size=sys.maxsize)
    return (Schedule if improve else RootSchedule)(settings, preset.constructed_start)


def make_policy(
    policy: str | Policy,
    preset: str | Preset,
    *,
    problem: Problem,
    checkpoint: Checkpoint | str | os.PathLike[str] | None = None,
    seed: int = 0,
) -> Policy:
    """`rlhh`, `cascade`, `random` or the name of an action, as a pricing policy. A policy is returned as it is.

    `rlhh` without a checkpoint is the shipped agent for this problem and preset.
    """
    preset = get_preset(preset)
    if policy == "bandit" or isinstance(policy, SizedPolicy):
        raise InputError(f"this policy picks operators, so it needs the preset full and not {preset.name}")
    if callable(policy):
        return policy
    names = preset.action_names
    if policy == "rlhh":
        return learned_policy(checkpoint or _shipped(preset, problem), preset, problem)
    if policy == "cascade":
        return CascadePolicy(tuple(names.index(name) for name in preset.cascade))
    if policy == "random":
        return RandomPolicy(preset.num_agent_actions, seed)
    if policy in names:
        return FixedPolicy(names.index(policy))
    raise InputError(
        f"there is no policy {policy!r}; choose from rlhh, cascade, random, bandit, {', '.join(names)}"
    )


def _shipped(preset: Preset, problem: Problem) -> str:
    return f"{problem.kind}-{preset.name}"


def learned_policy(
    source: Checkpoint | str | os.PathLike[str], preset: Preset, problem: Problem
) -> GreedyPolicy:
    checkpoint = load_checkpoint(source)
    checkpoint.require_user_code(
        "network", "features", advice="load_checkpoint(source, network=..., features=...)"
    )
    if checkpoint.problem != problem.kind:
        raise InputError(
            f"the checkpoint was trained on {checkpoint.problem}, but {problem.name} is a {problem.kind} instance"
        )
    if checkpoint.preset != preset.name:
        raise InputError(
            f"the checkpoint was trained under the {checkpoint.preset} preset, not {preset.name}"
        )
    require_same_interface(checkpoint, preset, problem)
    _require_same_attempts(checkpoint, preset)
    return GreedyPolicy(checkpoint.weights, checkpoint.features)


def require_same_interface(checkpoint: Checkpoint, preset: Preset, problem: Problem) -> None:
    """Refuse an agent whose actions, or built-in features, are not those of the preset."""
    features = checkpoint.feature_names if checkpoint.features else preset.feature_names(problem)
    for what, trained, offered in (
        ("actions", checkpoint.action_names, preset.agent_action_names),
        ("features", checkpoint.feature_names, features),
    ):
        if trained != offered:
            raise InputError(
                f"the checkpoint has the {what} {', '.join(trained)}, "
                f"but this {preset.name} preset has {', '.join(offered)}"
            )


def agent_attempts(preset: Preset) -> list[str]:
    """What each of the agent's actions does. A checkpoint's configuration has this as `attempts`."""
    actions = () if preset.operators else preset.actions[: preset.num_agent_actions]
    return [describe_attempts(action) for action in actions]


def _require_same_attempts(checkpoint: Checkpoint, preset: Preset) -> None:
    """An action's name alone does not say what the agent has learned the value of."""
    recorded = checkpoint.metadata.get("configuration", {}).get("attempts")
    namesake = PRESETS.get(preset.name)
    trained = recorded or (agent_attempts(namesake) if namesake else [])
    for name, before, now in zip(preset.agent_action_names, trained, agent_attempts(preset), strict=False):
        if before == now:
            continue
        if recorded:
            raise InputError(
                f"the checkpoint was trained with another action {name}: its attempts were ({before}), "
                f"and in this {preset.name} preset they are ({now}). Train an agent under this preset."
            )
        _logger.warning(
            "the action %s is not that of the %s preset, and the checkpoint does not say which it was trained with",
            name,
            preset.name,
        )
