"""The rewards of the presets, and the returns that they allow."""

import math

from rlhh_jax.colgen.lp.generation import Outcome
from rlhh_jax.policies.solve_features import LEAST_GAP
from rlhh_jax.solver.presets import Preset

# Work counts on a log scale above this much, which is about what building the first master costs.
_WORK_OFFSET = 5000.0
# Training charges a root that has not converged this, as if it had no solution at all.
TRUNCATION_REWARD = -1.0
# An iteration may pass an episode's limit on work, but not by this factor.
_MOST_OVERRUN = 10.0
# Under `full`, a choice costs what its gap would over this share of the limit.
CHOICE_COST = 0.002
# In the score of a whole solve, the weights of the last gap and the last cost beside the area.
_GAP_WEIGHT, _COST_WEIGHT = 0.3, 20.0


def paper_step_reward(outcome: Outcome) -> float:
    """+1 for a column from the reduced network that lowers the LP, 0 for one that does not, -1 for none."""
    if outcome.attempt is None or outcome.attempt.reduction is None:
        return -1.0
    return 1.0 if outcome.improvement > 0 else 0.0


def paper_terminal_reward(quality: float) -> float:
    """`100 ** (lp_value / cost)`. The paper prints the ratio upside down, which would pay for a worse cost."""
    return float(100**quality)


def work_step_reward(work_before: float, work_after: float) -> float:
    """Minus the step's work, relative to the work so far.

    An episode's rewards add up to minus the log of its work, so small and large instances weigh the same,
    and the best policy is the one with the least geometric mean.
    """
    return -math.log((_WORK_OFFSET + work_after) / (_WORK_OFFSET + work_before))


def gap_terminal_reward(quality: float) -> float:
    """Minus the integrality gap: a cost 1% lower is worth 1% more work."""
    return quality - 1.0


def area_step_reward(area: float, limit: float, gap_before: float) -> float:
    """Minus the proved gap, integrated over the step's share of the limit, and the price of a choice."""
    return -area / limit - CHOICE_COST * gap_before


def solve_score(mean_gap: float, last_gap: float, cost_share: float) -> float:
    """By logs, so that hard instances do not drown easy ones. The mean gap hardly sees the end of a solve."""
    return (
        -math.log(mean_gap)
        - _GAP_WEIGHT * math.log1p(last_gap / LEAST_GAP)
        - _COST_WEIGHT * math.log(cost_share)
    )


def return_range(preset: Preset, discount: float, work_limit: float) -> tuple[float, float]:
    """The least and the most that the rest of an episode can earn."""
    if preset.operators:
        return -1.0 - CHOICE_COST * preset.settings.steering.max_choices, 0.0
    if preset.reward != "paper":
        return work_step_reward(0.0, _MOST_OVERRUN * work_limit) + TRUNCATION_REWARD, 0.0
    steps = math.inf if discount == 1 or preset.hold_share else 1 / (1 - discount)
    return -steps, max(steps, 1 + paper_terminal_reward(1.0))
