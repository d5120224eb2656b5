"""An episode in which the policy steers a whole solve."""

from rlhh_jax.env import rewards
from rlhh_jax.env.step import Grade, Step
from rlhh_jax.policies.solve_features import SizedObservation
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.solver.policy_names import make_policy
from rlhh_jax.solver.presets import Preset
from rlhh_jax.solver.result import Result
from rlhh_jax.solver.run import Run


class SolvePlay:
    """A step is one operator at one size. The limit is part of the state, so reaching it is a true end.

    It is `work_limit`, but no more than the horizon of the preset. A solve may need no choice at all, as when the
    start proves itself optimal. Its one step then does nothing.

    If it `is_scheduled`, the hand-written schedule plays it to the end at once.
    """

    def __init__(
        self,
        problem: Problem,
        preset: Preset,
        seed: int,
        work_limit: float | None,
        *,
        is_scheduled: bool = False,
    ) -> None:
        horizon = preset.settings.steering.horizon
        self._budget = Budget(horizon if work_limit is None else min(horizon, max(1.0, work_limit)))
        pricing = make_policy("cascade", preset, problem=problem)
        self._run = Run(problem, preset, self._budget, seed, pricing, improve=True)
        self._steering = self._run.steering()
        self._run.record(self._steering.finish() if is_scheduled else self._steering.start())
        self.is_over = is_scheduled

    @property
    def work(self) -> float:
        return self._budget.work

    def observe(self) -> SizedObservation:
        return self._steering.observe()

    def step(self, action: int) -> Step:
        steering, area_before, gap = self._steering, self._steering.area, self._steering.gap
        work, before = self.work, self._run.progress(None)
        if steering.has_choice:
            self._run.record(steering.take(action))
        if not steering.has_choice:
            self.is_over = True
            self._run.record(steering.finish())
        reward = rewards.area_step_reward(steering.area - area_before, steering.limit, gap)
        observation, after = steering.observe(), self._run.progress(None)
        name = observation.action_names[action]
        return Step(observation, reward, self.is_over, False, name, self.work - work, before, after)

    def result(self) -> Result:
        self.is_over = True
        return self._run.result("external")

    def grade(self) -> Grade:
        """From the start, which all policies share."""
        steering, costs = (
            self._steering,
            [step.cost for step in self.result().history if step.cost is not None],
        )
        cost_share = costs[-1] / costs[0] if costs and costs[-1] > 0 else 1.0
        return Grade(
            1 - steering.gap, rewards.solve_score(steering.area / steering.limit, steering.gap, cost_share)
        )
