"""The solver as a Markov decision process."""

from typing import Any

from rlhh_jax.env.root_play import RootPlay
from rlhh_jax.env.solve_play import SolvePlay
from rlhh_jax.env.step import Grade, Play, Step
from rlhh_jax.policies.episode import Observation
from rlhh_jax.problems.base import Problem
from rlhh_jax.solver.presets import Preset, get_preset
from rlhh_jax.solver.result import Result

__all__ = ["Environment", "Observation", "Step"]


class Environment:
    """An episode is the root column generation, or under `full` the whole solve. It repeats exactly."""

    def __init__(
        self,
        problem: Problem,
        preset: str | Preset = "paper",
        *,
        seed: int = 0,
        work_limit: float | None = None,
    ) -> None:
        self.problem, self.preset = problem, get_preset(preset)
        self._seed, self._work_limit = seed, work_limit
        self._play: Play | None = None

    def reset(self) -> Any:
        begin = SolvePlay if self.preset.operators else RootPlay
        self._play = begin(self.problem, self.preset, self._seed, self._work_limit)
        return self._play.observe()

    @property
    def work(self) -> float:
        """What this episode has spent."""
        return self._play.work if self._play else 0.0

    def step(self, action: int) -> Step:
        if self._play is None or self._play.is_over:
            raise RuntimeError("call reset() to start an episode")
        return self._play.step(action)

    def result(self) -> Result:
        """The episode's solution. This ends an episode that is still running."""
        return self._started().result()

    def grade(self) -> Grade:
        return self._started().grade()

    def _started(self) -> Play:
        if self._play is None:
            raise RuntimeError("call reset() to start an episode")
        return self._play
