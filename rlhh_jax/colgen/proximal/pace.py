"""How long a node's proximal steps are, and when its duals have come to rest."""

import abc
import math
from collections import deque

from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.runtime.budget import Budget

# The duals are not at rest while the columns' values miss a count or a required row by more.
MAX_BREACH = 0.08


class Pace(abc.ABC):
    """Takes a node's steps, and judges them after each pricing.

    Attributes:
        rise: About how fast the master's value is still rising.
        is_still: The duals have stopped moving, as far as the slack tells.
        may_tighten: The columns' values are worth tightening the relaxation against.
        least_slack_share: The share of the cost below which these steps resolve nothing.
        most_beam_ratio: The most work of the beams between two complete searches, as a multiple of one.
        resource_share: The share of the effort left that a complete search may take, and that new resources may add.
        columns_kept, max_columns: Per item, the columns that the master is cut back to, and the most that it may have.
        beam_routes: Per item, what a beam adds for a subproblem.
    """

    rise, is_still, may_tighten = math.inf, False, True
    least_slack_share: float
    most_beam_ratio: float
    resource_share: float
    columns_kept: int
    max_columns: int
    beam_routes: int

    @abc.abstractmethod
    def move(self, master: ProximalMaster, slack: float, factor: float, budget: Budget) -> None:
        """Take a step that is `factor` times as long as usual."""

    @abc.abstractmethod
    def adapt(self, master: ProximalMaster, loss: float, cost: float, slack: float) -> None:
        """Take in that pricing has found columns to which a bound would lose so much."""

    @abc.abstractmethod
    def is_resting(self, most_rise: float) -> bool: ...

    def restart(self) -> None:
        """The relaxation has been tightened, so the duals have far to go again."""
        self.rise, self.is_still = math.inf, False


class ExactPace(Pace):
    """Short exact steps, which grow while they gain more than pricing takes back."""

    least_slack_share, most_beam_ratio, resource_share = 0.0, 2.0, 0.25
    columns_kept, max_columns, beam_routes = 25, 37, 2
    # The least step in mean duals, the factor up to the most, and the factors from one step to the next.
    _LEAST_STEP, _RANGE, _GROWTH, _SHRINK_SHARE = 0.04, 1e4, 2.0, 0.8
    # The master may leave its columns below zero by this share of the slack, shared among the paths.
    _MARGIN_SHARE = 0.25
    # Steps also grow while a row is missed, unless pricing finds more than this share of the gap.
    _HELD_LOSS_SHARE = 0.1
    # The duals are still when a step gains less than so many slacks, or than the second number while steps grow.
    _STILL_SLACKS, _CALM_SLACKS = 0.5, 0.02

    def __init__(self, cost: float, num_items: int) -> None:
        self._step = self._least_step = self._LEAST_STEP * (abs(cost) or 1.0) / num_items
        self._misses_a_row = True

    def move(self, master: ProximalMaster, slack: float, factor: float, budget: Budget) -> None:
        master.move_exactly(
            factor * self._step, self._MARGIN_SHARE * slack / max(1.0, master.values.sum()), budget
        )

    def adapt(self, master: ProximalMaster, loss: float, cost: float, slack: float) -> None:
        self.rise, self._misses_a_row = master.rise, master.breach > MAX_BREACH
        is_held = self._misses_a_row and loss < self._HELD_LOSS_SHARE * (cost - master.value)
        pays = loss < self.rise or is_held
        self.is_still = self.is_resting((self._CALM_SLACKS if pays else self._STILL_SLACKS) * slack)
        step = self._step * (self._GROWTH if pays else self._SHRINK_SHARE)
        self._step = min(max(step, self._least_step), self._RANGE * self._least_step)

    def is_resting(self, most_rise: float) -> bool:
        return self.rise <= most_rise and not self._misses_a_row


class RoughPace(Pace):
    """Long rough steps until the value stalls, and then ever shorter ones, so that the duals end nearly feasible."""

    least_slack_share, most_beam_ratio, resource_share = 2e-4, 4.0, 0.08
    columns_kept, max_columns, beam_routes = 15, 23, 1
    # The value has stalled when so many steps have changed it by less than the slack.
    _WINDOW = 4
    # The first of the short steps, as a share of a long one; the factor from one to the next; and the least.
    _FIRST_SHARE, _SHRINK_SHARE, _LEAST_SHARE = 0.3, 0.8, 0.03
    # The steps stay long while pricing finds more than so many slacks.
    _ROUGH_SLACKS = 20.0

    def __init__(self) -> None:
        self._share, self._values, self._last_level = 1.0, deque[float](maxlen=self._WINDOW), -math.inf

    def move(self, master: ProximalMaster, slack: float, factor: float, budget: Budget) -> None:
        master.move_roughly(master.reduced_costs().min(initial=0.0), budget, min(1.0, factor * self._share))

    def adapt(self, master: ProximalMaster, loss: float, cost: float, slack: float) -> None:
        self._values.append(value := master.value)
        self.rise = max(self._values) - min(self._values) if len(self._values) == self._WINDOW else math.inf
        self.may_tighten, self.is_still = False, self._share < 1 and self.rise <= slack
        if self.rise > slack:
            return
        if self._share < 1:
            self._share = max(self._LEAST_SHARE, self._SHRINK_SHARE * self._share)
        elif loss <= self._ROUGH_SLACKS * slack:
            self.may_tighten, self._last_level = value > self._last_level + slack, value
            self._share = self._FIRST_SHARE
            self._values.clear()

    def restart(self) -> None:
        super().restart()
        self._share = 1.0
        self._values.clear()

    def is_resting(self, most_rise: float) -> bool:
        return self._share < 1 and self.rise <= most_rise
