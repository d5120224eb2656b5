"""The pricing actions that a policy chooses among."""

from dataclasses import dataclass
from typing import Protocol

from rlhh_jax.colgen.iteration import Attempt
from rlhh_jax.errors import InputError


@dataclass(frozen=True)
class Action:
    """What a policy can choose: attempts that are made in order, until one finds a column."""

    name: str
    attempts: tuple[Attempt, ...]

    def __post_init__(self) -> None:
        if not self.attempts:
            raise InputError(f"the action {self.name} needs at least one attempt")


class PricingChoices(Protocol):
    """The part of a preset that one column generation needs."""

    @property
    def actions(self) -> tuple[Action, ...]: ...
    @property
    def action_names(self) -> tuple[str, ...]: ...
    @property
    def num_agent_actions(self) -> int: ...
    @property
    def stabilised(self) -> bool: ...
    @property
    def history_features(self) -> bool: ...
