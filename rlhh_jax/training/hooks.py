"""What a user puts in place of a preset's own network, optimiser, features, reward and first weights."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rlhh_jax.checkpoints.archive import Checkpoint, load_checkpoint
from rlhh_jax.checkpoints.weights import Weights
from rlhh_jax.errors import InputError
from rlhh_jax.runtime.user_code import UserCode, describe
from rlhh_jax.solver.presets import Preset
from rlhh_jax.training.settings import TrainSettings

# A run's configuration has each of these only if the user gave it.
HOOK_NAMES = ("network", "optimizer", "features", "reward", "initial_agent")


@dataclass(frozen=True)
class Hooks:
    """None stands for the preset's own."""

    network: UserCode | None = None
    optimizer: Any = None
    features: UserCode | None = None
    reward: UserCode | None = None
    initial_agent: Checkpoint | None = None

    def configuration(self) -> dict[str, str]:
        """An optimiser is a pair of closures, of which nothing can be said but that there is one."""
        code = {"network": self.network, "features": self.features, "reward": self.reward}
        described = {name: describe(each.value) for name, each in code.items() if each is not None}
        if self.optimizer is not None:
            described["optimizer"] = "the user's"
        if self.initial_agent is not None:
            described["initial_agent"] = f"the one with the checksum {self.initial_agent.checksum}"
        return described

    def settings_for(self, preset: Preset, given: TrainSettings | None) -> TrainSettings:
        """By default the preset's, with the layers of the initial agent."""
        settings = given or TrainSettings.for_preset(preset)
        first = self.initial_agent.weights if self.initial_agent else None
        if not isinstance(first, Weights) or first.hidden_sizes == settings.hidden_sizes:
            return settings
        if settings.hidden_sizes != TrainSettings.for_preset(preset).hidden_sizes:
            raise InputError(
                f"hidden_sizes is {settings.hidden_sizes}, but the initial agent's are {first.hidden_sizes}"
            )
        return replace(settings, hidden_sizes=first.hidden_sizes)


def make_hooks(
    network: Any,
    optimizer: Any,
    features: Callable[[Any], Any] | None,
    reward: Callable[[Any], float] | None,
    initial_agent: Checkpoint | str | os.PathLike[str] | None,
) -> Hooks:
    """An initial agent that was loaded with its network and features brings them along."""
    for name, function in (("features", features), ("reward", reward)):
        if function is not None and not callable(function):
            raise InputError(f"{name} must be a function, got {function!r}")
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError(
            f"optimizer must be one of Optax, such as optax.adam(1e-3), got {describe(optimizer)}"
        )
    if isinstance(network, type):
        raise InputError(f"network must be a module, not a class: give {network.__name__}(...)")
    code = [None if each is None else UserCode(each) for each in (network, features, reward)]
    hooks = Hooks(code[0], optimizer, code[1], code[2])
    if initial_agent is None:
        return hooks
    agent = load_checkpoint(initial_agent, network=network, features=features)
    agent.require_user_code("network", "features", advice="train(..., network=..., features=...)")
    return replace(hooks, network=agent.network, features=agent.features, initial_agent=agent)


def with_named_reward(preset: Preset, name: str) -> Preset:
    changed = replace(preset, reward=name)  # type: ignore[arg-type]  # The preset refuses an unknown name.
    if (name == "gap") != bool(preset.operators):
        raise InputError(
            f"the reward {name} does not fit the preset {preset.name}: gap is that of whole solves"
        )
    return changed
