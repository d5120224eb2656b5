"""An episode as a task: an instance, a policy and a seed in, transitions out. Workers run this."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.checkpoints.weights import AnyWeights
from rlhh_jax.env import rewards
from rlhh_jax.env.environment import Environment
from rlhh_jax.env.solve_play import SolvePlay
from rlhh_jax.env.step import Step
from rlhh_jax.errors import InputError
from rlhh_jax.policies.baselines import RandomPolicy
from rlhh_jax.policies.learned import GreedyPolicy
from rlhh_jax.policies.own_features import is_vector, require_finite, view_of
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.user_code import UserCode
from rlhh_jax.solver.policy_names import make_bandit, make_policy
from rlhh_jax.solver.presets import Preset
from rlhh_jax.training.exploration import NoisySchedule, SoftPolicy

# The hand-written schedule with noise, which fills the first buffer under `full`.
NOISY_SCHEDULE = "noisy_schedule"


@dataclass(frozen=True)
class EpisodeTask:
    """`policy` is an agent's weights or the name of a baseline. `features` and `reward` are the user's, if any."""

    problem: Problem
    preset: Preset
    policy: AnyWeights | str
    epsilon: float
    seed: int
    work_limit: float
    features: UserCode | None = None
    reward: UserCode | None = None


class Steps(NamedTuple):
    """Transitions in NumPy, with the fields of `agent.Transition`. A state is a row of the rollout."""

    state: np.ndarray
    action: np.ndarray
    reward: np.ndarray
    next_state: np.ndarray
    done: np.ndarray
    next_allowed: np.ndarray


@dataclass(frozen=True)
class Rollout:
    """`features` and `allowed` have a row per state, one more than there are actions.

    Attributes:
        quality: The LP value over the cost, at most 1, and 0 if the episode was truncated. Under `full`, the bound
            takes the LP value's place.
        score: What validation ranks policies by.
        cost: That of the episode's solution, or NaN without one.
        own_features: The arrays that the user's function made, each with a row per state. `features` are the preset's.
    """

    features: np.ndarray
    allowed: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    terminated: bool
    work: float
    quality: float
    score: float = 0.0
    cost: float = math.nan
    own_features: list[np.ndarray] | None = None

    @property
    def vectors(self) -> np.ndarray:
        """What an agent sees whose observations are plain vectors."""
        return self.features if self.own_features is None else self.own_features[0]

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
            state=first,
            action=self.actions[first],
            reward=np.asarray(returns, np.float32)[first],
            next_state=last,
            done=(last == count) & has_ended,
            next_allowed=self.allowed[last],
        )


def run_episode(task: EpisodeTask) -> Rollout:
    num_actions = len(task.preset.agent_action_names)
    rng = np.random.default_rng(task.seed)
    explore, policy = RandomPolicy(num_actions, task.seed + 1), _policy(task)
    features, own_features, allowed, actions, earned = [], [], [], [], []

    def see(observation: Any) -> Any:
        """Keep the state, and return what the policy is to choose from."""
        features.append(observation.features.copy())
        failed = observation.failed
        allowed.append([action not in failed for action in range(num_actions)])
        if task.features is None:
            return observation
        view = view_of(observation, task.features.value)
        own_features.append(feature_arrays(view.features))
        return observation if isinstance(task.policy, str) else view

    environment = Environment(task.problem, task.preset, seed=task.seed, work_limit=task.work_limit)
    seen = see(environment.reset())
    while True:
        actions.append((explore if rng.random() < task.epsilon else policy)(seen))
        step = environment.step(actions[-1])
        seen = see(step.observation)
        earned.append(_reward(task, step))
        if step.terminated or step.truncated:
            break
    (quality, score), work = environment.grade(), environment.work
    cost = environment.result().cost
    return Rollout(
        features=np.array(features),
        allowed=np.array(allowed),
        actions=np.array(actions, np.int32),
        rewards=np.array(earned),
        terminated=step.terminated,
        work=work,
        quality=quality,
        score=score if task.reward is None else math.fsum(earned),
        cost=math.nan if cost is None else cost,
        own_features=_stacked(own_features) if own_features else None,
    )


def feature_arrays(features: Any) -> list[np.ndarray]:
    """The arrays of what a user's function returned. Only a pytree needs JAX."""
    if is_vector(features):
        return [features]
    from rlhh_jax.policies.module_values import leaves_of

    return leaves_of(features)


def require_same_shapes(first: Sequence[tuple[int, ...]], other: Sequence[tuple[int, ...]]) -> None:
    if first != other:
        raise InputError(
            f"in training, the features function must always return arrays of the same shapes, but it gave {first} "
            f"and then {other}. Pad them to the largest instance, as with observation.graph(pad_to=...)."
        )


def _stacked(states: list[list[np.ndarray]]) -> list[np.ndarray]:
    for arrays in states:
        require_same_shapes([each.shape for each in states[0]], [each.shape for each in arrays])
    stacks = [np.stack(arrays) for arrays in zip(*states, strict=True)]
    for stack in stacks:
        require_finite(stack)
    return stacks


def _reward(task: EpisodeTask, step: Step) -> float:
    if step.truncated and task.preset.reward != "paper":
        step = replace(step, reward=step.reward + rewards.TRUNCATION_REWARD)
    if task.reward is None:
        return step.reward
    reward = task.reward.value(step)
    if reward is None or np.ndim(reward) or not math.isfinite(reward):
        raise InputError(f"the reward function must return a finite number, got {reward!r}")
    return float(reward)


def run_schedule(task: EpisodeTask) -> Rollout:
    """Under `full` the hand-written schedule picks no sizes, so it has a score but neither steps nor a return."""
    play = SolvePlay(task.problem, task.preset, task.seed, task.work_limit, is_scheduled=True)
    nothing = np.zeros(0)
    return Rollout(nothing, nothing, nothing, np.array([math.nan]), True, play.work, *play.grade())


def _policy(task: EpisodeTask) -> Callable[[Any], int]:
    if not isinstance(task.policy, str):
        is_soft = task.preset.operators and task.epsilon
        return SoftPolicy(task.policy, task.seed + 2) if is_soft else GreedyPolicy(task.policy)
    if not task.preset.operators:
        return make_policy(task.policy, task.preset, problem=task.problem, seed=task.seed + 1)
    return (
        NoisySchedule(task.preset, task.seed + 2)
        if task.policy == NOISY_SCHEDULE
        else make_bandit(task.problem)
    )
