"""The root column generation as a Markov decision process."""

from dataclasses import dataclass

from rlhh_jax.env import rewards
from rlhh_jax.policies.episode import Observation
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.solver.policy_names import make_policy
from rlhh_jax.solver.presets import Preset, get_preset
from rlhh_jax.solver.result import Result
from rlhh_jax.solver.run import Run

__all__ = ["Environment", "Observation", "Step"]

# Under the work reward the finish only grades the episode, so it gets this share of the root's work.
_GRADING_SHARE = 0.1


@dataclass(frozen=True)
class Step:
    """`terminated` means that the root converged; the reward then includes the terminal one.

    `truncated` means that a budget ended the episode, so that the last state still has a future.
    """

    observation: Observation
    reward: float
    terminated: bool
    truncated: bool


class Environment:
    """A step is one iteration. The limits are those of the root; without `time_limit`, an episode repeats exactly."""

    def __init__(
        self,
        problem: Problem,
        preset: str | Preset = "paper",
        *,
        seed: int = 0,
        work_limit: float | None = None,
        time_limit: float | None = None,
    ) -> None:
        self.problem, self.preset = problem, get_preset(preset)
        self._seed, self._limits = seed, (work_limit, time_limit)
        self._run: Run | None = None
        self._ended = self._finished = False

    def reset(self) -> Observation:
        self._budget = Budget()
        self._run = Run(self.problem, self.preset, self._budget, self._seed, root_share=1.0)
        self._run.root.budget.extend(*self._limits)
        self._ended = self._finished = False
        return self._run.observe()

    @property
    def work(self) -> float:
        """What the root of this episode has spent."""
        return self._run.root.budget.work if self._run else 0.0

    def step(self, action: int) -> Step:
        run = self._run
        if run is None or self._ended:
            raise RuntimeError("call reset() to start an episode")
        work_before = run.root.budget.work
        outcome = run.step(lambda _: action)
        self._ended = run.root.finished
        if self.preset.reward == "paper":
            reward, terminal_reward = rewards.paper_step_reward(outcome), rewards.paper_terminal_reward
        else:
            reward = rewards.work_step_reward(work_before, run.root.budget.work)
            terminal_reward = rewards.gap_terminal_reward
        if run.root.converged:
            reward += terminal_reward(self.result().quality)
        return Step(run.observe(), reward, run.root.converged, self._ended and not run.root.converged)

    def result(self) -> Result:
        """The episode's solution. This ends an episode that is still running."""
        run = self._run
        if run is None:
            raise RuntimeError("call reset() to start an episode")
        if not self._finished:
            self._ended = self._finished = True
            work, seconds = self._limits
            if self.preset.reward == "work":
                work = _GRADING_SHARE * run.root.budget.work
            cascade = make_policy("cascade", self.preset, problem=self.problem)
            run.finish(cascade, Budget(work, seconds), improve=False)
        return run.result("external")
