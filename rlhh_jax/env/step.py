"""What every environment answers, and what it must be able to do."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from rlhh_jax.solver.result import Progress, Result


@dataclass(frozen=True)
class Step:
    """One choice of an episode and what came of it. A reward function of your own is given this.

    Attributes:
        observation: The next one.
        reward: The preset's own. That of the last step includes the terminal reward.
        terminated: The root has converged, or under `full` the solve has ended.
        truncated: The limit on work has ended the episode before that.
        action: The name of the one that was chosen.
        work: What the step has cost.
        before, after: The `lp_value`, `cost`, `lower_bound` and `iteration` on either side of it; None where there is
            none yet. After a root has converged, the cost is that of the integer finish.
    """

    observation: Any
    reward: float
    terminated: bool
    truncated: bool
    action: str
    work: float
    before: Progress
    after: Progress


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
