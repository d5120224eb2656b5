from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from rlhh_jax import InputError
from rlhh_jax.checkpoints.weights import Weights
from rlhh_jax.policies.learned import GreedyPolicy


@pytest.mark.parametrize("widths", [(3, 5), (20, 8, 5), (4, 64, 7, 30)])
def test_the_compiled_policy_picks_the_allowed_action_that_numpy_values_most(widths):
    rng = np.random.default_rng(0)
    layers = tuple((rng.normal(size=shape), rng.normal(size=shape[1])) for shape in pairwise(widths))
    weights = Weights(rng.normal(size=widths[0]), rng.uniform(0.1, 2, widths[0]), layers)
    policy = GreedyPolicy(weights)
    for features in rng.normal(0, 3, (200, widths[0])).astype(np.float32):
        # One past the last is `exact`, which can fail although the agent never picks it.
        failed = frozenset(rng.integers(widths[-1] + 1, size=rng.integers(4)).tolist())
        ranked = np.argsort(-weights.q_values(features))
        expected = next(action for action in ranked if action not in failed)
        assert policy(SimpleNamespace(features=features, failed=failed)) == expected


def test_weights_of_the_wrong_shape_are_refused_before_the_compiled_code_reads_past_them():
    layers = ((np.zeros((3, 5)), np.zeros(5)),)
    with pytest.raises(InputError, match="do not fit"):
        GreedyPolicy(Weights(np.zeros(4), np.ones(4), layers))
    with pytest.raises(InputError, match="for 3 features, got 2"):
        GreedyPolicy(Weights(np.zeros(3), np.ones(3), layers))(SimpleNamespace(features=np.zeros(2)))
