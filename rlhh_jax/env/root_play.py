"""An episode in which the policy picks the pricing actions of the root."""

from rlhh_jax.env import rewards
from rlhh_jax.env.step import Grade, Step
from rlhh_jax.policies.episode import Episode, Observation
from rlhh_jax.policies.solve_observation import SolveObservation
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.solver.policy_names import make_policy, make_schedule
from rlhh_jax.solver.presets import Preset
from rlhh_jax.solver.result import Result
from rlhh_jax.solver.run import Run

# Under the work reward the finish only grades the episode, so it gets this share of the root's work. Held
# choices are graded by their work alone, so there the LP is only rounded.
_GRADING_SHARE = 0.1


class RootPlay:
    """A step lasts as long as the preset holds a choice, and `work_limit` is the root's."""

    def __init__(self, problem: Problem, preset: Preset, seed: int, work_limit: float | None) -> None:
        self._preset, self._work_limit, self._budget = preset, work_limit, Budget()
        self._schedule = make_schedule(preset, improve=False)
        self._cascade = make_policy("cascade", preset, problem=problem)
        self._action = 0
        self.is_over = self._is_finished = False
        self._run = run = Run(problem, preset, self._budget, seed, self._choose, improve=False)
        run.record(run.loop.follow(self._start))
        self._advance_root()
        run.root.budget.extend(None if work_limit is None else max(1.0, work_limit), None)
        self._progress = run.progress("root")

    @property
    def work(self) -> float:
        return self._run.root.budget.work

    def observe(self) -> Observation:
        return Observation(self._episode)

    def step(self, action: int) -> Step:
        self._action, work_before, episode, reward = action, self.work, self._episode, 0.0
        is_papers, before = self._preset.reward == "paper", self._progress
        while True:
            self._advance_root()
            assert episode.outcome is not None
            reward += rewards.paper_step_reward(episode.outcome)
            self.is_over = episode.generation.finished
            if self.is_over or episode.wants_choice:
                break
        work = self.work - work_before
        reward = reward if is_papers else rewards.work_step_reward(work_before, self.work)
        if converged := episode.generation.converged:
            quality = self.result().quality
            reward += rewards.paper_terminal_reward(quality) if is_papers else self._gap_reward(quality)
        after = self._progress = self._run.progress("root") if self.is_over else self._run.last_reported
        is_truncated, name = self.is_over and not converged, episode.action_names[action]
        return Step(Observation(episode), reward, converged, is_truncated, name, work, before, after)

    def result(self) -> Result:
        run = self._run
        if not self._is_finished:
            self.is_over = self._is_finished = True
            run.root.budget.extend(0.0, None)
            if run.root.busy:
                run.record(run.loop.run_slice("root", 0.0))
            graded = 0.0 if self._preset.hold_share else _GRADING_SHARE * self.work
            self._budget.extend(self._work_limit if self._preset.reward == "paper" else graded, None)
            run.finish(self._schedule)
        return run.result("external")

    def grade(self) -> Grade:
        """By the work reward under every preset. The paper's grows with the length of a run, so it ranks nothing."""
        if not self._episode.generation.converged:
            return Grade(0.0, rewards.work_step_reward(0.0, self.work) + rewards.TRUNCATION_REWARD)
        quality = self.result().quality
        return Grade(quality, rewards.work_step_reward(0.0, self.work) + self._gap_reward(quality))

    def _gap_reward(self, quality: float) -> float:
        """Held choices are about time alone."""
        return 0.0 if self._preset.hold_share else rewards.gap_terminal_reward(quality)

    @property
    def _episode(self) -> Episode:
        assert isinstance(self._run.root.steered, Episode)
        return self._run.root.steered

    def _choose(self, observation: Observation) -> int:
        return self._cascade(observation) if self._is_finished else self._action

    def _start(self, observation: SolveObservation) -> int | None:
        """The schedule, up to where it turns to the root."""
        action = self._schedule(observation)
        return None if action == observation.action_names.index("root") else action

    def _advance_root(self) -> None:
        """Run the root to its next report, which is its first master or an iteration."""
        run, before = self._run, self._run.state.root
        while run.state.root is before:
            run.record(run.loop.run_slice("root", 0.0))
