"""Learning under `timed`, on a chain whose state hides the progress."""

import dataclasses

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.training.rollout import Rollout
from tests.training.learners import vector_learner

THOROUGH, CHEAP = range(2)
PRICES, PROGRESS = np.array([0.1, 0.05]), np.array([2, 0])


def chain(rng):
    """Five choices, and a last step that pays 0.1 for each unit of progress still to make. The optimum hides that."""
    actions = rng.integers(2, size=6, dtype=np.int32)
    left = np.r_[rng.integers(10, 14) - np.cumsum([0, *PROGRESS[actions[:5]]]), 0]
    objective = rng.uniform(0.1, 0.9) * (1 + 1e-4 * np.expm1(left / 3))
    features = np.column_stack([objective, np.linspace(-2, 2, 7)]).astype(np.float32)
    earned = -np.append(PRICES[actions[:5]], 0.1 * left[5])
    return Rollout(features, np.ones((7, 2), bool), actions, earned, True, 1, 0)


@pytest.mark.parametrize(("hold_share", "favourite"), [(0.2, THOROUGH), (0.0, CHEAP)])
def test_only_with_hindsight_is_a_cheap_action_blamed_for_its_slow_progress(hold_share, favourite):
    rng, preset = np.random.default_rng(0), dataclasses.replace(rlhh.TIMED, hold_share=hold_share)
    settings = dataclasses.replace(
        rlhh.TrainSettings.for_preset("timed"),
        learning_rate=3e-3,
        n_step=1,
        target_period=40,
        buffer_size=4000,
    )
    learner = vector_learner(settings, 2, np.zeros(2, np.float32), np.ones(2, np.float32), 0, preset)
    for _ in range(400):
        learner.learn(chain(rng))
    values = learner.weights().q_values(np.stack([chain(rng).features for _ in range(20)]))
    assert (values[:, :5].argmax(axis=-1) == favourite).mean() > 0.9
    assert values[:, 5].mean() == pytest.approx(-0.65, abs=0.1)
