import math

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import rlhh_jax as rlhh
from rlhh_jax.colgen.lp.generation import Outcome
from rlhh_jax.env import rewards
from rlhh_jax.env.environment import Environment


def play(environment, action):
    environment.reset()
    steps = [environment.step(action)]
    while not (steps[-1].terminated or steps[-1].truncated):
        steps.append(environment.step(action))
    return steps


def test_the_papers_step_reward():
    reduced, full = rlhh.PAPER.actions[0].attempts[0], rlhh.PAPER.actions[0].attempts[-1]
    outcomes = [(reduced, 5.0), (reduced, 0.0), (full, 5.0), (None, 0.0)]
    assert [
        rewards.paper_step_reward(Outcome(attempt, [], None, [], -1.0, fall, 0, 0))
        for attempt, fall in outcomes
    ] == [1, 0, -1, -1]


def test_the_terminal_reward_falls_as_the_cost_rises():
    environment = Environment(rlhh.generate_vrptw(15, family="RC1", seed=1), "paper")
    steps, result = play(environment, 1), environment.result()
    assert {step.reward for step in steps[:-1]} <= {-1, 0, 1}
    assert steps[-1].reward == pytest.approx(-1 + 100 ** (result.lp_value / result.cost))
    assert rewards.paper_terminal_reward(0.5) == 10 < rewards.paper_terminal_reward(1.0)


def test_work_rewards_add_up_to_the_log_of_the_work_and_repeat():
    environment = Environment(rlhh.generate_bdsp(50, seed=1), "fast")
    environment.reset()
    before = environment.work
    first, second = ([step.reward for step in play(environment, 1)] for _ in range(2))
    assert first == second and max(first) < 0
    expected = -math.log((5000 + environment.work) / (5000 + before)) + environment.result().quality - 1
    assert sum(first) == pytest.approx(expected)


def test_a_budget_truncates_and_pays_no_terminal_reward():
    environment = Environment(rlhh.generate_bdsp(50, seed=1), "paper", work_limit=5000)
    last = play(environment, 1)[-1]
    assert last.truncated and not last.terminated and abs(last.reward) <= 1
    assert environment.result().status == "feasible" and not environment.result().converged
    with pytest.raises(RuntimeError, match="reset"):
        environment.step(0)


@pytest.mark.parametrize("preset", ["paper", "timed", "fast"])
def test_gymnasium_accepts_the_environment(preset):
    env = rlhh.make_gym_env(lambda rng: rlhh.generate_bdsp(15, seed=int(rng.integers(99))), preset)
    check_env(env, skip_render_check=True)
    _, info = env.reset(seed=1)
    while "cost" not in info:
        observation, _, terminated, _, info = env.step(np.int64(0))
    assert terminated and observation in env.observation_space and info["cost"] >= info["lp_value"] - 1e-6


def test_a_timed_choice_lasts_a_fifth_of_the_size_and_earns_minus_the_work():
    problem, picks = rlhh.generate_bdsp(40, seed=1), []
    environment = Environment(problem, "timed")
    assert len(environment.reset().features) == len(rlhh.PAPER.feature_names(problem))
    before, steps = environment.work, play(environment, 2)
    assert [step.observation.iteration for step in steps[:3]] == [8, 16, 24] and steps[-1].terminated
    assert sum(step.reward for step in steps) == pytest.approx(
        -math.log((5000 + environment.work) / (5000 + before))
    )

    def in_turn(observation):
        picks.append(observation.iteration)
        return len(picks) % 2

    result = rlhh.solve(problem, preset="timed", policy=in_turn)
    assert picks[:3] == [0, 8, 16] and result.lp_value == pytest.approx(environment.result().lp_value)
    assert [step.action for step in result.history if step.action][:16] == ["be2"] * 8 + ["be1"] * 8


def test_under_full_the_rewards_add_up_to_the_area_and_the_limit_is_an_end():
    environment = Environment(rlhh.generate_vrptw(120, family="R1", seed=1), "full", work_limit=3e5)
    first = environment.reset()
    steering = environment._play._steering
    before, action = steering.area, first.action_names.index("tree_medium")
    steps, again = play(environment, action), play(environment, action)
    earned, result, steering = (
        [step.reward for step in steps],
        environment.result(),
        environment._play._steering,
    )
    assert earned == [step.reward for step in again] and max(earned) < 0
    assert steps[-1].terminated and not steps[-1].truncated and environment.work >= 3e5
    gaps = first.gap + sum(step.observation.gap for step in steps[:-1])
    assert sum(earned) == pytest.approx((before - steering.area) / 3e5 - rewards.CHOICE_COST * gaps)
    assert rewards.return_range(rlhh.FULL, 1.0, 3e5)[0] < sum(earned) and result.gap < first.gap


@pytest.mark.parametrize("size", [1, 60])
def test_gymnasium_accepts_a_whole_solve_even_one_without_a_choice(size):
    env = rlhh.make_gym_env(
        lambda rng: rlhh.generate_vrptw(size, seed=int(rng.integers(99))), "full", work_limit=1e5
    )
    check_env(env, skip_render_check=True)
    _, info = env.reset(seed=1)
    while "cost" not in info:
        _, reward, terminated, _, info = env.step(env.action_space.sample(info["action_mask"]))
    assert (
        terminated
        and -1 < reward <= 0
        and info["cost"] >= info["lower_bound"]
        and "ladder_long" in env.action_names
    )
