"""What every environment answers, and what it must be able to do."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from rlhh_jax.solver.result import Result


@dataclass(frozen=True)
class Step:
    """`terminated` means that the root converged, or under `full` that the solve ended. The reward then includes
    the terminal one. `truncated` means that a budget ended the episode before that.
    """

    observation: Any
    reward: float
    terminated: bool
    truncated: bool


class Grade(NamedTuple):
    """How an episode has ended: the bound's share of the cost, and a score by which policies compare."""

    quality: float
    score: float


class Play(Protocol):
    """One episode, from its first observation on."""

    @property
    def work(self) -> float: ...
    @property
    def is_over(self) -> bool: ...
    def observe(self) -> Any: ...
    def step(self, action: int) -> Step: ...
    def result(self) -> Result: ...
    def grade(self) -> Grade: ...
