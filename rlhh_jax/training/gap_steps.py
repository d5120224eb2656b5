"""The transitions of a whole solve, as shares of the gap at hand.

A return under `full` says mostly how hard the instance is, and a choice hardly moves it. So each value is taken
relative to the gap of its own state, and later work is discounted. What is learned is the *gain*: the share of that
gap which is closed, on average over the discounted work. A value is the gain less 1.
"""

import numpy as np

from rlhh_jax.env.rewards import CHOICE_COST
from rlhh_jax.policies.solve_features import LEAST_GAP, SOLVE_FEATURE_NAMES
from rlhh_jax.training.rollout import Rollout, Steps

# The area hardly sees a cost that is a little lower under a weak bound. So a cost that falls by 1% counts as a gap
# that shrinks by a further so many percent, at the start of a solve and at its limit.
_FIRST_COST_WEIGHT, _LAST_COST_WEIGHT = 3.0, 50.0
# In thousands of work per item, what the discount takes to have been spent before the start.
_WORK_OFFSET = 0.25
# A choice counts as so many doublings of the work, so that even one which does nothing is discounted.
_DOUBLINGS_PER_CHOICE = 0.04
# A transition spans at least so many doublings. The network's best value is a little too high, and a short action
# would otherwise inherit more of that error than a long one.
_LEAST_DOUBLINGS = 1.0


def gap_steps(rollout: Rollout, n_step: int, discount: float) -> Steps:
    """`discount` is per doubling of the work. `done` is 1 less the weight that the next state's gain gets."""
    feature = dict(zip(SOLVE_FEATURE_NAMES, rollout.features.astype(np.float64).T, strict=True))
    gap, elapsed = feature["gap"] + LEAST_GAP, np.minimum(feature["elapsed"], 1.0)
    doublings = np.diff(np.log2(np.exp(2 * feature["log_spent_per_item"]) + _WORK_OFFSET))
    kept = discount ** (doublings + _DOUBLINGS_PER_CHOICE)
    area = -rollout.rewards - CHOICE_COST * feature["gap"][:-1]
    mean_gap = np.clip(LEAST_GAP + area / np.maximum(np.diff(elapsed), 1e-9), gap[1:], gap[:-1])
    cost = np.maximum(feature["cost_share"], LEAST_GAP)
    # The weight rises as fast as the discount falls, so a lower cost is worth the same whenever it is found.
    lateness = discount ** -np.log2(elapsed[1:])
    cost_weight = np.interp(lateness, (0, 1), (_FIRST_COST_WEIGHT, _LAST_COST_WEIGHT))
    left = np.minimum(1.0, gap[1:] / gap[:-1] * (cost[1:] / cost[:-1]) ** cost_weight)
    own_gain = (1 - kept) * (1 - mean_gap / gap[:-1]) + kept * (1 - left) - CHOICE_COST
    own_weight = np.append((kept * left)[:-1], 0.0)
    count, passed = len(rollout.actions), np.append(0.0, np.cumsum(doublings))
    last = np.searchsorted(passed, passed[:-1] + _LEAST_DOUBLINGS).clip(np.arange(count) + n_step, count)
    gain, weight = np.zeros(count), np.ones(count)
    for step in range(count):
        spanning = np.flatnonzero(last[: step + 1] > step)
        gain[spanning] += weight[spanning] * own_gain[step]
        weight[spanning] *= own_weight[step]
    return Steps(
        state=np.arange(count),
        action=rollout.actions,
        reward=gain.astype(np.float32),
        next_state=last,
        done=(1 - weight).astype(np.float32),
        next_allowed=rollout.allowed[last],
    )
