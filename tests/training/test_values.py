"""What the values of an agent may be, and how agents are ranked."""

import dataclasses
import logging

import jax
import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.checkpoints.archive import current_validations, shipped_agents
from rlhh_jax.env import rewards
from rlhh_jax.env.environment import Environment
from rlhh_jax.evaluation.mixed import mixed_instance
from rlhh_jax.policies.solve_features import SOLVE_FEATURE_NAMES
from rlhh_jax.solver.presets import PRESETS
from rlhh_jax.training.gap_steps import gap_steps
from rlhh_jax.training.hooks import Hooks
from rlhh_jax.training.learner import Learner
from rlhh_jax.training.recipes import make_recipe
from rlhh_jax.training.rollout import NOISY_SCHEDULE, EpisodeTask, Rollout, run_episode
from tests.training.learners import vector_inputs, vector_learner

TIMETABLES = [rlhh.generate_bdsp(30, seed=seed) for seed in range(2)]


def test_without_a_discount_a_truncation_is_an_end_and_has_a_price():
    rollout = run_episode(EpisodeTask(TIMETABLES[0], rlhh.TIMED, "be1", 0.0, 0, 3000))
    assert not rollout.terminated and rollout.rewards[-1] < -1 < rollout.rewards[:-1].min()
    assert rollout.steps(1, 1.0).done.tolist() == [False] * (len(rollout.actions) - 1) + [True]


def test_values_stay_below_zero_though_every_episode_is_truncated():
    rng = np.random.default_rng(0)
    settings = dataclasses.replace(
        rlhh.TrainSettings.for_preset("fast"), learning_rate=3e-3, target_period=10, batch_size=32
    )
    learner = vector_learner(settings, 4, np.zeros(3, np.float32), np.ones(3, np.float32), 0, rlhh.FAST)
    values = []
    for _ in range(30):
        features = (np.linspace(-2, 2, 33)[:, None] + rng.normal(0, 0.3, (33, 3))).astype(np.float32)
        actions = rng.integers(3, size=32, dtype=np.int32)
        learner.learn(
            Rollout(features, np.ones((33, 4), bool), actions, -rng.exponential(0.01, 32), False, 1, 0)
        )
        values.append(learner.weights().q_values(features))
    last = np.array(values[-9:])
    # At this learning rate the values can dip for an episode.
    assert np.median(last[..., :3].min(axis=(1, 2))) > -0.6 and last.max() < 0


@pytest.mark.parametrize("preset", [rlhh.FAST, rlhh.TIMED], ids=lambda preset: preset.name)
def test_under_the_work_reward_states_near_the_known_ones_are_kept_in_range_too(preset):
    inputs = vector_inputs(4, np.zeros(3, np.float32), np.ones(3, np.float32))
    recipe = make_recipe(rlhh.TrainSettings.for_preset(preset.name), preset, inputs, Hooks())
    obs = np.random.default_rng(0).normal(size=(2, 400, np.size(recipe.example.obs))).astype(np.float32)
    _, probes = recipe.with_probes(jax.random.key(0), recipe.example._replace(obs=obs))
    noise = np.asarray(probes)[:, -400:, :3] - obs[..., :3]
    assert noise.mean() == pytest.approx(0, abs=0.05) and noise.std() == pytest.approx(0.5, abs=0.05)


def test_values_outside_their_range_are_warned_of(tmp_path, caplog, monkeypatch):
    settings = rlhh.TrainSettings(num_validation=1, validate_every=1, buffer_size=100)
    with caplog.at_level(logging.WARNING):
        rlhh.train(TIMETABLES, num_episodes=1, workdir=tmp_path, settings=settings)
        assert not caplog.text
        weights = Learner.weights

        def diverged(learner):
            sound = weights(learner)
            kernel, bias = sound.layers[-1]
            return dataclasses.replace(sound, layers=(*sound.layers[:-1], (kernel, bias + 2738)))

        monkeypatch.setattr(Learner, "weights", diverged)
        rlhh.train(TIMETABLES, num_episodes=2, workdir=tmp_path, settings=settings)
    assert (
        "after episode 2" in caplog.text and "2.74e+03, but its rewards allow only -1 to 5.05" in caplog.text
    )


def test_the_papers_score_tells_apart_policies_that_all_reach_the_optimum(tmp_path):
    settings = rlhh.TrainSettings(num_validation=2, buffer_size=100)
    best = rlhh.train([rlhh.generate_bdsp(14)], num_episodes=1, workdir=tmp_path, settings=settings)
    rows = [row for row in current_validations(best) if row["policy"] in rlhh.PAPER.agent_action_names]
    assert (
        min(row["quality"] for row in rows) == pytest.approx(1) and len({row["score"] for row in rows}) == 5
    )
    assert max(rows, key=lambda row: row["score"]) is min(rows, key=lambda row: row["work"])


def staircase(work, gaps, costs):
    """A solve of one item whose gap falls at the end of each step. `work` is in thousands, up to the limit."""
    work, gaps = np.array(work), np.array(gaps)
    known = {
        "gap": gaps,
        "cost_share": costs,
        "elapsed": work / work[-1],
        "log_spent_per_item": np.log(work) / 2,
    }
    features = np.column_stack([known.get(name, 0 * work) for name in SOLVE_FEATURE_NAMES])
    earned = rewards.area_step_reward(gaps[:-1] * np.diff(work), work[-1], gaps[:-1])
    return Rollout(
        features, np.ones((len(work), 2), bool), np.zeros(len(earned), np.int32), earned, True, 1, 0
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_gain_is_the_share_of_the_gap_that_is_closed_over_the_discounted_work(seed):
    rng = np.random.default_rng(seed)
    work, gaps = np.cumsum(rng.exponential(2, 6)), np.cumprod(rng.uniform(0.3, 1, 6))
    rollout = staircase(work, gaps, np.ones(6))
    weights = 0.5 ** (np.log2((work + 0.25) / (work[0] + 0.25)) + 0.04 * np.arange(6))
    shares = (gaps + 1e-4) / (gaps[0] + 1e-4)
    expected = (
        -np.diff(weights, append=0) @ (1 - shares) - rewards.CHOICE_COST * (weights * shares)[:-1].sum()
    )
    for n_step in (1, 2, 9):
        steps, gain, weight, first = gap_steps(rollout, n_step, 0.5), 0.0, 1.0, 0
        while first < 5:
            gain, weight = gain + weight * steps.reward[first], weight * (1 - steps.done[first])
            doubled = [
                last for last in range(first + n_step, 5) if work[last] + 0.25 >= 2 * (work[first] + 0.25)
            ]
            following, first = steps.next_state[first], min(doubled, default=5)
            assert following == first
        assert weight == 0 and gain == pytest.approx(expected, abs=1e-6)


def test_a_lower_cost_is_worth_about_the_same_whenever_it_is_found():
    for discount in (0.5, 0.66, 1.0):
        early, late, never = (
            gap_steps(staircase([10, 40, 100], [0.5] * 3, costs), 2, discount).reward[0]
            for costs in ([1, 0.999, 0.999], [1, 1, 0.999], [1, 1, 1])
        )
        assert late - never > 0.004 and early - never == pytest.approx(late - never, rel=0.15)


def test_a_cost_counts_fifty_times_at_the_limit_and_three_times_at_the_start():
    def left(work):
        steps = gap_steps(staircase(work, [0.5] * 3, [1, 0.99, 0.99]), 1, 0.5)
        kept = 0.5 ** (np.log2((work[1] + 0.25) / (work[0] + 0.25)) + 0.04)
        return 1 - (steps.reward[0] + rewards.CHOICE_COST) / kept

    assert left([10, 100, 100.001]) == pytest.approx(0.99**50, abs=1e-4)
    assert left([10, 100, 1e7]) == pytest.approx(0.99**3, abs=1e-4)


def test_under_full_the_network_learns_gains_and_its_values_are_those_less_one():
    rollout = run_episode(
        EpisodeTask(mixed_instance("vrptw", 4, 0.1, 0), rlhh.FULL, NOISY_SCHEDULE, 0.0, 0, 4e5)
    )
    settings = dataclasses.replace(
        rlhh.TrainSettings.for_preset("full"), buffer_size=100, n_step=99, updates_per_transition=100
    )
    features, gains = rollout.features[:-1], gap_steps(rollout, 99, settings.discount).reward
    learner = vector_learner(
        settings, rollout.allowed.shape[1], features.mean(0), features.std(0) + 0.5, 0, rlhh.FULL
    )
    learner.learn(rollout)
    values = learner.weights().q_values(features)
    assert np.ptp(gains) > 0.2
    np.testing.assert_allclose(values[np.arange(len(gains)), rollout.actions], gains - 1, atol=0.05)


def test_an_agent_trained_under_full_repeats_and_steers_a_solve(tmp_path):
    settings = dataclasses.replace(
        rlhh.TrainSettings.for_preset("full"),
        work_limit=2e5,
        num_validation=1,
        exploration_episodes=2,
        buffer_size=100,
        lookahead=2,
    )
    problems = [mixed_instance("bdsp", 2, 0.0, seed) for seed in range(2)]
    agents = [
        rlhh.train(problems, preset="full", num_episodes=total, workdir=tmp_path / folder, settings=settings)
        for folder, total in (("resumed", 3), ("resumed", 5), ("whole", 5))
    ]
    assert [row["policy"] for row in agents[2].metadata["validations"]] == [
        "cascade",
        "bandit",
        *["rlhh"] * 5,
    ]
    assert agents[1].metadata["validations"][-1] == agents[2].metadata["validations"][-1]
    result = rlhh.solve(problems[0], checkpoint=tmp_path / "whole", work_limit=1e5)
    first = Environment(problems[0], "full", work_limit=1e5).reset()
    values = agents[2].weights.q_values(first.features)
    best = max(set(range(len(values))) - first.failed, key=values.__getitem__)
    assert (result.preset, result.policy) == ("full", "rlhh")
    assert next(step.choice for step in result.history if step.choice) == first.action_names[best]


@pytest.mark.parametrize("name", shipped_agents())
def test_a_shipped_agents_values_are_possible(name):
    agent = rlhh.load_checkpoint(name)
    settings, preset = agent.metadata["configuration"], PRESETS[agent.preset]
    least, most = settings["reward_scale"] * np.array(
        rewards.return_range(preset, settings["discount"], settings["work_limit"])
    )
    for number in range(4):
        problem = mixed_instance(agent.problem, number, 0.0, number)
        rollout = run_episode(EpisodeTask(problem, preset, agent.weights, 0.0, 0, 2e5))
        values = agent.weights.q_values(rollout.features[:-1])[rollout.allowed[:-1]]
        assert least <= values.min() and values.max() <= most
