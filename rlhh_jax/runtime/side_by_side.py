"""Independent computations that run at once. Their results and their work do not depend on who runs them."""

from collections.abc import Callable, Sequence
from typing import Generic

from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Answer, Resumable

# The strands meet after so much work each. Handing over less than the second takes longer than it saves.
_WORK_PER_ROUND, _MIN_WORK = 1e5, 5e3


class _Strand(Budget, Generic[Answer]):
    """One computation, with a budget that charges its parent only between rounds."""

    def __init__(self, start: Callable[[Budget], Resumable[Answer]], parent: Budget) -> None:
        super().__init__(parent=parent)
        self.crew, self._uncharged, self._steps = None, 0.0, start(self)
        self.answers: list[Answer] = []
        self.wants_to_be_alone = False

    def spend(self, work: float) -> None:
        self.work, self._uncharged = self.work + work, self._uncharged + work

    def run_round(self) -> None:
        self.work_limit = self.work + self._ancestors[0].work_left
        while not (self.answers or self.wants_to_be_alone) and self._uncharged < _WORK_PER_ROUND:
            self._step()

    def end_round(self) -> None:
        if self.wants_to_be_alone:
            self.wants_to_be_alone = False
            self._step()
        self._ancestors[0].spend(self._uncharged)
        self._uncharged = 0.0

    def _step(self) -> None:
        try:
            next(self._steps)
        except StopIteration as end:
            self.answers.append(end.value)


def num_strands(budget: Budget, work: float) -> int:
    """Into how many computations so much work is worth dividing."""
    return 1 if budget.crew is None or work < _MIN_WORK else budget.crew.size


def side_by_side(
    starts: Sequence[Callable[[Budget], Resumable[Answer]]], budget: Budget
) -> Resumable[list[Answer]]:
    """The answers of these computations, each of which is started with a budget."""
    if budget.crew is None or len(starts) == 1:
        answers = []
        for start in starts:
            answers.append((yield from start(budget)))
        return answers
    strands = [_Strand(start, budget) for start in starts]
    while running := [strand for strand in strands if not strand.answers]:
        budget.crew.run([strand.run_round for strand in running])
        for strand in running:
            strand.end_round()
        yield
    return [strand.answers[0] for strand in strands]


def alone(budget: Budget) -> Resumable[None]:
    """What follows, up to the next pause, may change what other computations beside this one read."""
    if isinstance(budget, _Strand):
        budget.wants_to_be_alone = True
    yield
