"""The hyperparameters of a training run."""

import math
from dataclasses import dataclass, fields, replace

from rlhh_jax.errors import InputError
from rlhh_jax.solver.presets import Preset, get_preset


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    """Start from `TrainSettings.for_preset(preset)`, and change it with `dataclasses.replace`.

    Attributes:
        learning_rate: Adam's step size.
        discount: From 0 to 1; per step, or under full per doubling of the work.
        n_step: The rewards that a transition sums before it relies on the network's value. Under full, it
            also goes on until the work has doubled.
        epsilon: The chance of a random action, once exploration has decayed.
        exploration_episodes: The episodes over which that chance falls from 1. Under full, the schedule plays them.
        batch_size: The transitions in a gradient step.
        buffer_size: The transitions that the replay buffer holds.
        updates_per_transition: Gradient steps for each collected transition.
        target_period: Gradient steps between two copies to the target network.
        hidden_sizes: The widths of the network's hidden layers.
        dueling: Whether the network has a dueling head.
        reward_scale: What rewards are multiplied by, to keep values near 1.
        work_limit: The work, in about microseconds, after which an episode is truncated. Under full, the longest limit.
        lookahead: The episodes in flight, and so the most workers that are of use.
        validate_every: The episodes between two validations. A run too short for two gets five.
        num_validation: The instances of a validation.
    """

    learning_rate: float = 3e-4
    discount: float = 0.95
    n_step: int = 1
    epsilon: float = 0.05
    exploration_episodes: int = 100
    batch_size: int = 64
    buffer_size: int = 100_000
    updates_per_transition: int = 1
    target_period: int = 500
    hidden_sizes: tuple[int, ...] = (32, 32)
    dueling: bool = False
    reward_scale: float = 0.05
    work_limit: float = 4e5
    lookahead: int = 8
    validate_every: int = 1000
    num_validation: int = 12

    def __post_init__(self) -> None:
        object.__setattr__(self, "hidden_sizes", tuple(self.hidden_sizes))
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name in ("discount", "epsilon"):
                if not 0 <= value <= 1:
                    raise InputError(f"{name} must lie in [0, 1], got {value}")
            elif name == "hidden_sizes":
                if min(value, default=1) < 1:
                    raise InputError(f"hidden_sizes must all be at least 1, got {value}")
            elif name != "dueling" and not 0 < value < math.inf:
                raise InputError(f"{name} must be above 0 and finite, got {value}")
            if field.type is int and not isinstance(value, int):
                raise InputError(f"{name} must be a whole number, got {value!r}")

    @classmethod
    def for_preset(cls, preset: str | Preset) -> "TrainSettings":
        """Plain Double DQN for the paper's reward. The work reward is far noisier, and has settings of its own."""
        preset = get_preset(preset)
        if preset.operators:
            return cls(
                learning_rate=1e-3,
                discount=0.66,
                epsilon=0.05,
                exploration_episodes=120,
                batch_size=128,
                buffer_size=100_000,
                updates_per_transition=8,
                target_period=200,
                hidden_sizes=(64, 64),
                dueling=True,
                reward_scale=1.0,
                work_limit=2e7,
                validate_every=400,
                num_validation=28,
            )
        if preset.reward == "paper":
            return cls()
        by_work = replace(
            cls(),
            discount=1.0,
            n_step=5,
            epsilon=0.1,
            batch_size=256,
            updates_per_transition=2,
            target_period=200,
            hidden_sizes=(64, 64),
            dueling=True,
            reward_scale=1.0,
            work_limit=1e6,
            validate_every=200,
            num_validation=24,
        )
        if not preset.hold_share:
            return by_work
        return replace(
            by_work,
            learning_rate=5e-4,
            n_step=3,
            epsilon=0.3,
            exploration_episodes=1000,
            batch_size=128,
            buffer_size=200_000,
            updates_per_transition=1,
            work_limit=1.5e6,
            validate_every=2000,
            num_validation=200,
        )
