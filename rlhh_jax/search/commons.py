"""What the lanes of a solve tell each other. A lane is a thread with its own budget, operators and state."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from rlhh_jax.colgen.proximal.generation import ProximalGeneration
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.colgen.proximal.space import NetworkSpace
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.clock import wait_for_compiler
from rlhh_jax.runtime.turns import Turns
from rlhh_jax.search.board import Board
from rlhh_jax.search.incumbent import Standing, capped_gap
from rlhh_jax.search.state import Finding, SearchState

# A lane sends its news after this share of its work so far, within these limits.
_QUIET_SHARE, _LEAST_QUIET_WORK, _MOST_QUIET_WORK = 0.02, 2e3, 3e5
# In a solve that repeats, news takes so many such stretches to arrive. A lane may get that far ahead without waiting.
_DELAY_RATIO = 10.0
_MAX_PROVABLE_SIZE, _PROVABLE_GAP = 250, 0.03


class News(NamedTuple):
    """A lane's standing, the operator that last improved it, the columns that its coolings last met, and a
    copy of the first lane's estimate.
    """

    standing: Standing
    operator: str
    pool: Sequence[Column] = ()
    estimate: ProximalMaster | None = None


class SharedCooling(NamedTuple):
    """One cooling that lanes run together, part by part.

    Attributes:
        first: The progress at its start.
        began, length: In a lane's work, and in seconds. It ends with the shorter.
    """

    board: Board
    first: float
    began: tuple[float, float]
    length: tuple[float, float]

    @classmethod
    def begin(cls, board: Board, first: float, budget: Budget, planned: Budget) -> "SharedCooling":
        length = max(planned.work_left, 1.0), max(planned.seconds_left, 1e-6)
        return cls(board, first, (budget.work, budget.seconds), length)

    def progress(self, budget: Budget) -> float:
        """As a lane with this budget sees it."""
        shares = (
            (now - began) / length
            for now, began, length in zip((budget.work, budget.seconds), self.began, self.length, strict=True)
        )
        return self.first + (1 - self.first) * min(1.0, max(0.0, *shares))


class Commons:
    """Lanes read and write this only at their meetings. `cooling` is the last that was begun."""

    def __init__(self, budgets: Sequence[Budget]) -> None:
        self.budgets = budgets
        self.turns = Turns(len(budgets), News(Standing(), ""), are_ordered=budgets[0].repeats)
        self.cooling: SharedCooling | None = None
        self._board: Board | None = None

    def board_of(self, state: SearchState) -> Board:
        """That of the best solution, which now has all that is better in this state's."""
        assert state.incumbent.columns is not None
        self._board = self._board or Board(state.covering, state.incumbent.columns)
        self._board.merge(state.incumbent.columns)
        return self._board

    def solutions_below(self, cost: float) -> list[list[Column]]:
        """Those that lanes have made and not handed in."""
        boards = self._board, self.cooling and self.cooling.board
        return [list(board.costs) for board in boards if board is not None and board.cost < cost]


class Lane:
    """One lane's way to the commons."""

    def __init__(self, commons: Commons, number: int) -> None:
        self.number, self.num_lanes, self.budget = number, len(commons.budgets), commons.budgets[number]
        self._commons, self._turns = commons, commons.turns
        self._operator, self._last_meeting = "", 0.0
        self._pools: list[Sequence[Column]] = [()] * self.num_lanes

    @property
    def is_due(self) -> bool:
        return self.num_lanes > 1 and self._turns.is_note_due(self.number, self.budget.work)

    def lend_a_hand(self, state: SearchState) -> None:
        """Price for the first lane. The second does so only where a proof is near, since it has most to find."""
        crew = self._commons.budgets[0].crew
        if crew is not None and self.number and (self.number % 2 == 0 or _is_proof_near(state)):
            crew.lend_a_hand()

    def credit(self, operator: str) -> None:
        """This operator has improved the lane's standing."""
        self._operator = operator

    def pass_on(self, pool: Sequence[Column]) -> None:
        self._pools[self.number] = pool or self._pools[self.number]

    @contextmanager
    def meeting(self, quiet_work: float = 0.0) -> Iterator[Commons]:
        """The lane will not need another for so much work."""
        wait_for_compiler()
        self._last_meeting = self.budget.work
        with self._turns.turn(self.number, self.budget.work, quiet_work):
            yield self._commons

    def exchange(self, state: SearchState) -> Iterator[str]:
        """Tell the others what this state has, and take what they have. Yields the operators that improved on it."""
        work, is_first = self.budget.work, self.number == 0
        quiet = min(_MOST_QUIET_WORK, max(_LEAST_QUIET_WORK, _QUIET_SHARE * work))
        delay = _DELAY_RATIO * quiet
        # The first lane seldom needs a meeting. The longer it has done without, the longer it promises to.
        aloof = max(quiet, min(delay, (work - self._last_meeting) / 2) * is_first)
        estimate = state.estimate.master.twin() if is_first and state.estimate is not None else None
        own = News(state.incumbent.standing, self._operator, self._pools[self.number], estimate)
        wait_for_compiler()
        all_news = self._turns.swap(self.number, work, own, (quiet, aloof), delay)
        if not is_first and all_news[0].estimate is not None:
            state.estimate = ProximalGeneration(all_news[0].estimate, NetworkSpace())
        for number, (standing, operator, pool, _) in enumerate(all_news):
            if pool is not self._pools[number]:
                self._pools[number] = pool
                state.take(Finding(pool=pool))
            if state.incumbent.adopt(standing):
                self._operator = operator
                yield operator

    def leave(self) -> None:
        self._turns.leave(self.number)


def _is_proof_near(state: SearchState) -> bool:
    return state.problem.size <= _MAX_PROVABLE_SIZE and capped_gap(state.incumbent.gap) <= _PROVABLE_GAP
