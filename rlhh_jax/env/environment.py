"""The root column generation as a Markov decision process."""

from dataclasses import dataclass

from rlhh_jax.env import rewards
from rlhh_jax.policies.episode import Episode, Observation
from rlhh_jax.policies.solve_observation import SolveObservation
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.solver.policy_names import make_policy, make_schedule
from rlhh_jax.solver.presets import Preset, get_pricing_preset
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
    """A step is one root iteration, and `work_limit` is the root's. An episode repeats exactly."""

    def __init__(
        self,
        problem: Problem,
        preset: str | Preset = "paper",
        *,
        seed: int = 0,
        work_limit: float | None = None,
    ) -> None:
        self.problem, self.preset = problem, get_pricing_preset(preset, "an environment")
        self._seed, self._work_limit = seed, work_limit
        self._schedule = make_schedule(self.preset, improve=False)
        self._cascade = make_policy("cascade", self.preset, problem=problem)
        self._run: Run | None = None
        self._action = 0
        self._ended = self._finished = False

    def reset(self) -> Observation:
        self._budget = Budget()
        self._run = run = Run(
            self.problem, self.preset, self._budget, self._seed, self._choose, improve=False
        )
        self._ended = self._finished = False
        run.record(run.loop.follow(self._start))
        self._advance_root(run)
        run.root.budget.extend(None if self._work_limit is None else max(1.0, self._work_limit), None)
        return Observation(self._episode)

    @property
    def work(self) -> float:
        """What the root of this episode has spent."""
        return self._run.root.budget.work if self._run else 0.0

    def step(self, action: int) -> Step:
        if self._run is None or self._ended:
            raise RuntimeError("call reset() to start an episode")
        self._action, work_before = action, self.work
        self._advance_root(self._run)
        episode = self._episode
        assert episode.outcome is not None
        converged, self._ended = episode.generation.converged, episode.generation.finished
        if self.preset.reward == "paper":
            reward, terminal_reward = (
                rewards.paper_step_reward(episode.outcome),
                rewards.paper_terminal_reward,
            )
        else:
            reward, terminal_reward = (
                rewards.work_step_reward(work_before, self.work),
                rewards.gap_terminal_reward,
            )
        if converged:
            reward += terminal_reward(self.result().quality)
        return Step(Observation(episode), reward, converged, self._ended and not converged)

    def result(self) -> Result:
        """The episode's solution. This ends an episode that is still running."""
        run = self._run
        if run is None:
            raise RuntimeError("call reset() to start an episode")
        if not self._finished:
            self._ended = self._finished = True
            run.root.budget.extend(0.0, None)
            if run.root.busy:
                run.record(run.loop.run_slice("root", 0.0))
            self._budget.extend(
                _GRADING_SHARE * self.work if self.preset.reward == "work" else self._work_limit, None
            )
            run.finish(self._schedule)
        return run.result("external")

    @property
    def _episode(self) -> Episode:
        assert self._run is not None and isinstance(self._run.root.steered, Episode)
        return self._run.root.steered

    def _choose(self, observation: Observation) -> int:
        return self._cascade(observation) if self._finished else self._action

    def _start(self, observation: SolveObservation) -> int | None:
        """The schedule, up to where it turns to the root."""
        action = self._schedule(observation)
        return None if action == observation.action_names.index("root") else action

    def _advance_root(self, run: Run) -> None:
        """Run the root to its next report, which is its first master or an iteration."""
        before = run.state.root
        while run.state.root is before:
            run.record(run.loop.run_slice("root", 0.0))
