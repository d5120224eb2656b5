"""An episode as a task: an instance, a policy and a seed in, transitions out. Workers run this, without JAX."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rlhh_jax.env.environment import Environment
from rlhh_jax.policies.baselines import RandomPolicy
from rlhh_jax.policies.checkpoint import Weights
from rlhh_jax.policies.episode import Observation
from rlhh_jax.policies.learned import GreedyPolicy
from rlhh_jax.problems.base import Problem
from rlhh_jax.solver.policy_names import make_policy
from rlhh_jax.solver.presets import Preset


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
        quality: The LP value over the cost, at most 1; 0 if the episode was truncated.
    """

    features: np.ndarray
    allowed: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    terminated: bool
    work: float
    quality: float

    def steps(self, n_step: int, discount: float) -> Steps:
        """Each transition spans `n_step` steps, or fewer where the episode ends first."""
        count = len(self.actions)
        padded = np.append(self.rewards, np.zeros(n_step))
        returns = sum(discount**ahead * padded[ahead : ahead + count] for ahead in range(n_step))
        first = np.arange(count)
        if not self.terminated and discount < 1:
            # The learner discounts every value by `n_step` steps, which is wrong for a shorter span.
            first = first[first + n_step <= count]
        last = np.minimum(first + n_step, count)
        return Steps(
            obs=self.features[first],
            action=self.actions[first],
            reward=np.asarray(returns, np.float32)[first],
            next_obs=self.features[last],
            done=(last == count) & self.terminated,
            next_allowed=self.allowed[last],
        )


def run_episode(task: EpisodeTask) -> Rollout:
    num_actions = task.preset.num_agent_actions
    rng = np.random.default_rng(task.seed)
    explore = RandomPolicy(num_actions, task.seed + 1)
    policy = make_policy(
        task.policy if isinstance(task.policy, str) else GreedyPolicy(task.policy),
        task.preset,
        problem=task.problem,
        seed=task.seed + 1,
    )
    features, allowed, actions, rewards = [], [], [], []

    def see(observation: Observation) -> None:
        features.append(observation.features)
        allowed.append([action not in observation.failed for action in range(num_actions)])

    environment = Environment(task.problem, task.preset, seed=task.seed, work_limit=task.work_limit)
    observation = environment.reset()
    see(observation)
    while True:
        actions.append((explore if rng.random() < task.epsilon else policy)(observation))
        step = environment.step(actions[-1])
        observation = step.observation
        rewards.append(step.reward)
        see(observation)
        if step.terminated or step.truncated:
            break
    return Rollout(
        features=np.array(features),
        allowed=np.array(allowed),
        actions=np.array(actions, np.int32),
        rewards=np.array(rewards),
        terminated=step.terminated,
        work=environment.work,
        quality=environment.result().quality if step.terminated else 0.0,
    )
