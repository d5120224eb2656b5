"""The rewards of the two presets."""

import math

from rlhh_jax.colgen.generation import Outcome

# Work counts on a log scale above this much, which is about what building the first master costs.
_WORK_OFFSET = 5000.0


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
