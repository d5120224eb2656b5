import math

import numpy as np
import pytest

from rlhh_jax import BDSP, FAST, PAPER, VRPTW
from rlhh_jax.env.environment import Environment
from rlhh_jax.policies.features import describe, fractionality


def entropy(*counts):
    return -sum(count / sum(counts) * math.log(count / sum(counts)) for count in counts) / math.log(16)


def statistics(subject, values, unit, *counts):
    numbers = (
        np.mean(values) / unit,
        np.std(values) / unit,
        min(values) / unit,
        max(values) / unit,
        entropy(*counts),
    )
    return {
        f"{subject}_{name}": value
        for name, value in zip(("mean", "deviation", "least", "most", "entropy"), numbers, strict=True)
    }


def test_the_papers_features_of_two_customers_on_a_line():
    problem = VRPTW(
        coordinates=[[0, 0], [3, 0], [5, 0]],
        demand=[0, 1, 3],
        capacity=9,
        service=[0, 1, 1],
        due=[12, 12, 12],
    )
    # The arcs are 1-2, 1-sink, 2-1, 2-sink, source-1 and source-2. Each dual is the cost of a return trip.
    costs, durations, loads, unit = [2, 3, 2, 5, 3, 5], [3, 4, 3, 6, 3, 5], [3, 0, 1, 0, 1, 3], 20 / 6
    expected = {
        "objective_ratio": 1,
        "mean_fractional_value": 0,
        "fractional_share": 0,
        **statistics("dual", [6, 10], unit, 1, 1),
        **statistics("cost", costs, unit, 2, 2, 2),
        **statistics("reduced_cost", [-8, 3, -4, 5, -3, -5], unit, 1, 1, 1, 1, 1, 1),
        "resource_0_variation": np.std(durations) / 4,
        "resource_1_variation": np.std(loads) / (8 / 6),
    }
    environment = Environment(problem, "paper")
    features = dict(zip(PAPER.feature_names(problem), environment.reset().features, strict=True))
    assert features == pytest.approx(expected, abs=1e-6)
    assert environment.step(PAPER.action_names.index("exact")).observation.features[0] == pytest.approx(
        10 / 16
    )


def test_fractionality_and_statistics():
    assert fractionality(np.array([0, 0.25, 0.5, 1])) == (0.375, 0.5)
    assert describe(np.array([1.0, 1, 1, 5]), 2.0) == pytest.approx(
        (1, math.sqrt(3) / 2, 0.5, 2.5, entropy(3, 1))
    )


def test_the_history_says_what_failed_and_when():
    problem = BDSP(start=[0, 100], end=[60, 160])
    environment = Environment(problem, "fast")
    environment.reset()
    observation = environment.step(FAST.action_names.index("near5")).observation
    features = dict(zip(FAST.feature_names(problem), observation.features, strict=True))
    assert observation.failed == {FAST.action_names.index("near5")}
    expected = {
        "near5_failed": 1,
        "near5_yield": 0,
        "near5_log_idle": 0,
        "exact_failed": 0,
        "exact_log_idle": math.log(2),
    }
    expected |= {
        "log_items": math.log(2),
        "log_arcs_per_item": math.log(3.5),
        "log_iteration": math.log(2),
        "columns_per_item": 1.5,
    }
    assert {name: features[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("preset", [PAPER, FAST], ids=["paper", "fast"])
@pytest.mark.parametrize(
    ("problem", "cost"),
    [
        (VRPTW(coordinates=[[0, 0], [3, 4]], demand=[0, 1], capacity=1), 10),
        (VRPTW(coordinates=np.zeros((3, 2)), demand=[0, 0, 0], capacity=1), 0),
        (BDSP(start=[0, 0, 0], end=[60, 60, 60]), 3 * (1440 + 85)),
    ],
)
def test_with_nothing_to_choose_features_are_finite_and_the_answer_obvious(problem, cost, preset):
    for action in range(len(preset.actions)):
        environment = Environment(problem, preset)
        seen = [environment.reset().features]
        while not (step := environment.step(action)).terminated:
            seen.append(step.observation.features)
        assert np.isfinite([*seen, step.observation.features]).all()
        assert (environment.result().status, environment.result().cost) == ("optimal", cost)
