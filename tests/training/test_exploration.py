"""How an agent under `full` strays while it trains."""

import numpy as np

from rlhh_jax.checkpoints.weights import Weights
from rlhh_jax.policies.sized_actions import SIZED_ACTION_NAMES, SIZED_ACTIONS
from rlhh_jax.policies.solve_features import SizedObservation
from rlhh_jax.training.exploration import SoftPolicy


def draws(values, seed, failed=(), count=20):
    layer = np.zeros((1, len(values)), np.float32), np.asarray(values, np.float32)
    policy = SoftPolicy(Weights(np.zeros(1), np.ones(1), (layer,)), seed)
    observation = SizedObservation(0, frozenset(failed), None, np.zeros(1), gap=1.0, elapsed=0.0, state=None)
    return [policy(observation) for _ in range(count)]


def test_it_strays_as_often_where_the_values_lie_close_together():
    values = np.random.default_rng(0).normal(size=len(SIZED_ACTIONS))
    best, second = np.argsort(-values)[:2]
    wide, narrow = ([draws(scale * values, seed, [best]) for seed in range(30)] for scale in (1, 1 / 64))
    counts = np.bincount(np.ravel(wide), minlength=len(values))
    assert wide == narrow and counts[best] == 0 and counts.argmax() == second
    assert np.count_nonzero(counts) > 5


def test_an_episode_keeps_its_liking_for_an_operator():
    values = [float(name in ("span_short", "ladder_short")) for name in SIZED_ACTION_NAMES]
    shares = [np.mean(np.equal(draws(values, seed, count=50), np.argmax(values))) for seed in range(30)]
    assert min(shares) < 0.15 and max(shares) > 0.85
