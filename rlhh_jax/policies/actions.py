"""The pricing actions that a policy chooses among."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from rlhh_jax.colgen.lp.attempts import Attempt
from rlhh_jax.errors import InputError
from rlhh_jax.runtime.user_code import function_name


@dataclass(frozen=True)
class Action:
    """What a policy can choose: attempts that are made in order, until one finds a column."""

    name: str
    attempts: tuple[Attempt, ...]

    def __post_init__(self) -> None:
        if not self.attempts:
            raise InputError(f"the action {self.name} needs at least one attempt")


def describe_attempts(action: Action) -> str:
    """What the action does, as text that is the same in every process. Checkpoints keep it."""
    return "; ".join(
        f"{'whole' if attempt.reduction is None else function_name(attempt.reduction)} {attempt.strength:g}, "
        f"width {attempt.search.width}, "
        f"{'optimal' if attempt.search.optimal else 'exact' if attempt.search.exact else 'heuristic'}, "
        f"{attempt.search.max_columns} columns"
        for attempt in action.attempts
    )


def checked_action(answer: int, names: Sequence[str]) -> int:
    """A policy's answer, which must be an index into `names`."""
    action = operator.index(answer)
    if not 0 <= action < len(names):
        raise InputError(f"an action must lie in [0, {len(names) - 1}], got {action}")
    return action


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
    @property
    def hold_share(self) -> float: ...
