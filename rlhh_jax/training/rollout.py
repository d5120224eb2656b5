"""An episode as a task: an instance, a policy and a seed in, transitions out. Workers run this, without JAX."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.env import rewards
from rlhh_jax.env.environment import Environment
from rlhh_jax.env.solve_play import SolvePlay
from rlhh_jax.policies.baselines import RandomPolicy
from rlhh_jax.policies.checkpoint import Weights
from rlhh_jax.policies.learned import GreedyPolicy
from rlhh_jax.problems.base import Problem
from rlhh_jax.solver.policy_names import make_bandit, make_policy
from rlhh_jax.solver.presets import Preset
from rlhh_jax.training.exploration import NoisySchedule, SoftPolicy

# The hand-written schedule with noise, which fills the first buffer under `full`.
NOISY_SCHEDULE = "noisy_schedule"


@dataclass(frozen=True)
class EpisodeTask:
    """`policy` is an agent's weights or the name of a baseline."""

    problem: Problem
    preset: Preset
    policy: Weights | str
    epsilon: float
    seed: int
    work_limit: float


class Steps(NamedTuple):
    """Transitions in NumPy, with the fields of `agent.Transition`."""

    obs: np.ndarray
    action: np.ndarray
    reward: np.ndarray
    next_obs: np.ndarray
    done: np.ndarray
    next_allowed: np.ndarray


@dataclass(frozen=True)
class Rollout:
    """`features` and `allowed` have a row per state, one more than there are actions.

    Attributes:
        quality: The LP value over the cost, at most 1, and 0 if the episode was truncated. Under `full`, the bound
            takes the LP value's place.
        score: What validation ranks policies by.
    """

    features: np.ndarray
    allowed: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    terminated: bool
    work: float
    quality: float
    score: float = 0.0

    def steps(self, n_step: int, discount: float) -> Steps:
        """Each transition spans `n_step` steps, or fewer where the episode ends first.

        Without a discount a truncation is a true end. Nothing would hold down a value that only feeds on itself.
        """
        count = len(self.actions)
        padded = np.append(self.rewards, np.zeros(n_step))
        returns = sum(discount**ahead * padded[ahead : ahead + count] for ahead in range(n_step))
        first, has_ended = np.arange(count), self.terminated or discount == 1
        if not has_ended:
            # The learner discounts every value by `n_step` steps, which is wrong for a shorter span.
            first = first[first + n_step <= count]
        last = np.minimum(first + n_step, count)
        return Steps(
            obs=self.features[first],
            action=self.actions[first],
            reward=np.asarray(returns, np.float32)[first],
            next_obs=self.features[last],
            done=(last == count) & has_ended,
            next_allowed=self.allowed[last],
        )


def run_episode(task: EpisodeTask) -> Rollout:
    num_actions = len(task.preset.agent_action_names)
    rng = np.random.default_rng(task.seed)
    explore, policy = RandomPolicy(num_actions, task.seed + 1), _policy(task)
    features, allowed, actions, earned = [], [], [], []

    def see(observation: Any) -> None:
        features.append(observation.features)
        allowed.append([action not in observation.failed for action in range(num_actions)])

    environment = Environment(task.problem, task.preset, seed=task.seed, work_limit=task.work_limit)
    observation = environment.reset()
    see(observation)
    while True:
        actions.append((explore if rng.random() < task.epsilon else policy)(observation))
        step = environment.step(actions[-1])
        observation = step.observation
        earned.append(step.reward)
        see(observation)
        if step.terminated or step.truncated:
            break
    if step.truncated and task.preset.reward != "paper":
        earned[-1] += rewards.TRUNCATION_REWARD
    quality, score = environment.grade()
    return Rollout(
        features=np.array(features),
        allowed=np.array(allowed),
        actions=np.array(actions, np.int32),
        rewards=np.array(earned),
        terminated=step.terminated,
        work=environment.work,
        quality=quality,
        score=score,
    )


def run_schedule(task: EpisodeTask) -> Rollout:
    """Under `full` the hand-written schedule picks no sizes, so it has a score but neither steps nor a return."""
    play = SolvePlay(task.problem, task.preset, task.seed, task.work_limit, is_scheduled=True)
    nothing = np.zeros(0)
    return Rollout(nothing, nothing, nothing, np.array([math.nan]), True, play.work, *play.grade())


def _policy(task: EpisodeTask) -> Callable[[Any], int]:
    if isinstance(task.policy, Weights):
        is_soft = task.preset.operators and task.epsilon
        return SoftPolicy(task.policy, task.seed + 2) if is_soft else GreedyPolicy(task.policy)
    if not task.preset.operators:
        return make_policy(task.policy, task.preset, problem=task.problem, seed=task.seed + 1)
    return (
        NoisySchedule(task.preset, task.seed + 2)
        if task.policy == NOISY_SCHEDULE
        else make_bandit(task.problem)
    )
