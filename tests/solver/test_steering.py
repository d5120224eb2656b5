"""Solves in which a policy picks each operator with its size."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.env.environment import Environment
from rlhh_jax.evaluation.mixed import MAKERS, mixed_instance
from rlhh_jax.policies.bandit import Bandit, BanditSettings
from rlhh_jax.policies.baselines import RandomPolicy
from rlhh_jax.policies.sized_actions import SIZED_ACTION_NAMES, SUBJECTS
from rlhh_jax.policies.solve_features import SOLVE_FEATURE_NAMES
from rlhh_jax.solver import solving, steering
from tests.solver.clocks import SlowMachine

ROUTES, DUTIES = rlhh.generate_vrptw(120, family="RC1", seed=1), rlhh.generate_bdsp(150, num_places=6, seed=1)


def scripted(*names, seen=None):
    """The last name goes on for ever."""

    def choose(observation):
        if seen is not None:
            seen.append(observation)
        return observation.action_names.index(names[min(observation.iteration, len(names) - 1)])

    return rlhh.SizedPolicy(choose)


def with_steering(**changes):
    settings = rlhh.FULL.settings
    return replace(rlhh.FULL, settings=replace(settings, steering=replace(settings.steering, **changes)))


def choices(result):
    return [step for step in result.history if step.choice]


@pytest.fixture
def counted_clock(monkeypatch):
    monkeypatch.setattr(solving, "Budget", SlowMachine)


def test_random_choices_reach_every_operator_and_never_prove_too_much():
    subjects = set()
    for problem in (
        rlhh.generate_vrptw(40, family="RC1", seed=3),
        rlhh.generate_bdsp(70, durations="normal", seed=4),
    ):
        optimum = rlhh.solve(problem, work_limit=3e7)
        assert optimum.status == "optimal"
        for seed in range(12):
            policy = rlhh.SizedPolicy(RandomPolicy(len(SIZED_ACTION_NAMES), seed))
            result = rlhh.solve(problem, policy=policy, work_limit=4e5, seed=seed)
            assert result.lower_bound - 1e-6 <= optimum.cost <= result.cost + 1e-6
            subjects |= {step.choice.rpartition("_")[0] for step in choices(result)}
        branched = rlhh.solve(problem, policy=scripted(*["root_medium"] * 6, "branch_medium"), work_limit=1e6)
        assert branched.lower_bound <= optimum.cost + 1e-6
        subjects |= {step.choice.rpartition("_")[0] for step in choices(branched)}
    assert subjects == set(SUBJECTS)


@pytest.mark.parametrize("limit", ["time_limit", "work_limit"])
@pytest.mark.parametrize(
    ("name", "growth"), [("polish_short", 1.2), ("polish_medium", 1.7), ("anneal_long", 3.5)]
)
def test_a_size_is_a_multiple_of_what_was_spent(name, growth, limit, counted_clock):
    problem, scale = rlhh.generate_vrptw(260, seed=1), 1e6 if limit == "work_limit" else 1
    result = rlhh.solve(problem, policy=scripted(name), **{"time_limit": None, limit: 1.0 * scale})
    starts = [step.seconds for step in choices(result) if step.seconds > 0.07][:2]
    assert starts[1] / starts[0] == pytest.approx(growth, rel=0.03)
    assert 1.0 <= result.seconds.total < 1.02


def test_the_area_is_that_of_the_history(counted_clock):
    seen = []
    result = rlhh.solve(
        ROUTES, policy=scripted("span_medium", "tree_long", "polish_medium", seen=seen), time_limit=0.6
    )
    grid = np.linspace(0, 0.6, 6001)[1:]
    times, gaps = zip(
        *((step.seconds, 1.0 if step.gap is None else step.gap) for step in result.history), strict=True
    )
    on_grid = np.array(gaps)[np.searchsorted(times, grid) - 1]
    assert result.gap_area(0.6) == pytest.approx(on_grid.mean() * 0.6, rel=0.01)
    last, so_far = seen[-1], result.gap_area(0.6 * seen[-1].elapsed) + 25e-6 * ROUTES.size
    ahead = last.features[SOLVE_FEATURE_NAMES.index("log_area_ahead")]
    assert ahead == pytest.approx(math.log1p(last.gap * 0.6 * (1 - last.elapsed) / so_far) / 2, rel=0.02)


def test_features_do_not_depend_on_the_units():
    features = []
    for factor in (1, 1024):
        arguments, seen = ROUTES.arguments(), []
        scaled = {name: factor * arguments[name] for name in ("coordinates", "ready", "due", "service")}
        policy = scripted("polish_medium", "tree_bound_long", "ladder_short", "polish_short", seen=seen)
        rlhh.solve(rlhh.VRPTW(**arguments | scaled), policy=policy, work_limit=3e5)
        features.append([observation.features for observation in seen[:4]])
    np.testing.assert_allclose(*features, atol=0.05)
    assert np.abs(features).max() < 6 and np.shape(features) == (2, 4, len(SOLVE_FEATURE_NAMES))


def test_an_action_that_does_not_apply_is_masked_and_replaced():
    seen = []
    result = rlhh.solve(DUTIES, policy=scripted("span_short", seen=seen), work_limit=5e4)
    assert SIZED_ACTION_NAMES.index("span_short") in seen[0].failed
    assert (
        choices(result)[0].choice == "root_short" and SIZED_ACTION_NAMES[seen[1].last_action] == "root_short"
    )


def test_a_bound_on_request_comes_before_the_stages_reach_one(monkeypatch):
    monkeypatch.setattr(steering, "_ROOT_AFTER_SHARE", 1.0)
    start = ("proximal_root_long",)
    asked, unasked = (
        rlhh.solve(DUTIES, policy=scripted(*start, then), work_limit=2e5)
        for then in ("proximal_bound_medium", "proximal_root_medium")
    )
    assert asked.lower_bound > 1.03 * unasked.lower_bound


def test_the_tree_proves_its_first_bound_sooner_on_request():
    """Once it has, the request no longer applies."""
    request, first = SIZED_ACTION_NAMES.index("tree_bound_medium"), {}
    long_routes = rlhh.generate_vrptw(150, family="R2", seed=1)
    for name in ("tree_bound_medium", "tree_medium"):
        seen = []
        rlhh.solve(long_routes, policy=scripted(name, seen=seen), work_limit=7e5)
        first[name] = next(observation.elapsed for observation in seen if request in observation.failed)
    assert first["tree_bound_medium"] < 0.9 * first["tree_medium"]


def test_the_schedule_goes_on_beyond_the_horizon(counted_clock):
    seen = []
    policy = scripted("polish_medium", seen=seen)
    result = rlhh.solve(ROUTES, preset=with_steering(horizon=1e5), policy=policy, time_limit=0.8)
    assert choices(result)[-1].seconds < 0.1 and seen[-1].elapsed == pytest.approx(0.5, abs=0.1)
    assert result.seconds.total >= 0.8 and result.gap < 0.7 * seen[-1].gap


def test_a_small_problem_gets_its_lp_value_whatever_the_policy_picks(monkeypatch):
    problem, policy = rlhh.generate_vrptw(40, family="RC1", seed=3), scripted("polish_medium")
    assert rlhh.solve(problem, policy=policy, work_limit=3e6).converged
    monkeypatch.setattr(steering, "_ROOT_AFTER_SHARE", 1.0)
    assert rlhh.solve(problem, policy=policy, work_limit=1e6).lp_value is None


def test_a_gap_that_is_asked_for_ends_the_solve(counted_clock):
    result = rlhh.solve(ROUTES, policy="bandit", gap=0.2, time_limit=5)
    assert result.gap <= 0.2 < result.history[-2].gap and result.seconds.total < 3


@pytest.mark.parametrize(
    ("problem", "options", "policy"),
    [
        (rlhh.generate_bdsp(149), {}, "cascade"),
        (rlhh.generate_bdsp(150), {}, "rlhh"),
        (rlhh.generate_bdsp(1500), {}, "rlhh"),
        (rlhh.generate_bdsp(1501), {}, "cascade"),
        (ROUTES, {}, "cascade"),
        (DUTIES, {"preset": "full", "improve": False}, "cascade"),
        (DUTIES, {"preset": with_steering(short=0.1)}, "cascade"),
    ],
)
def test_the_agent_is_the_default_where_it_was_measured_to_win(problem, options, policy):
    result = rlhh.solve(problem, work_limit=1e4, **options)
    assert (result.preset, result.policy) == ("full", policy)


@pytest.mark.parametrize("policy", ["bandit", scripted("root_short")])
def test_other_presets_refuse_a_policy_that_picks_sizes(policy):
    with pytest.raises(rlhh.InputError, match="needs the preset full and not fast"):
        rlhh.solve(DUTIES, preset="fast", policy=policy)


def test_the_bandit_tries_each_arm_and_then_favours_the_one_that_gains():
    arms = ("polish_short", "tree_short", "span_short")
    bandit, observation = Bandit(BanditSettings(arms, 0.1, 0.3)), Environment(ROUTES, "full").reset()
    picked = []
    for _ in range(20):
        picked.append(SIZED_ACTION_NAMES[action := bandit(observation)])
        gap = observation.gap * (0.8 if picked[-1] == "tree_short" else 1.0)
        observation = replace(observation, last_action=action, gap=gap, elapsed=1.2 * observation.elapsed)
    assert tuple(picked[:3]) == arms and picked.count("tree_short") > 15


@pytest.mark.parametrize(("kind", "number"), [(kind, n) for kind in MAKERS for n in range(len(MAKERS[kind]))])
def test_every_kind_of_training_instance_has_a_solution(kind, number):
    for seed, (share, size) in itertools.product((0, 1), ((0.0, 100), (0.2, 172))):
        problem = mixed_instance(kind, number, share, seed)
        assert (problem.kind, problem.size) == (kind, size)
        assert rlhh.solve(problem, policy="cascade", work_limit=1e4).status == "feasible"
