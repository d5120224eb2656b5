"""Jobs that one lane posts, and that others may take on between their own steps."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress


class Crew:
    """`size` is how many jobs are worth posting at once."""

    def __init__(self, size: int) -> None:
        self.size, self._posted = size, deque[tuple[Callable[[], None], Future[None]]]()

    def run(self, jobs: Sequence[Callable[[], None]]) -> None:
        """Return once all are done. The caller does the first, and any that nobody has taken by then."""
        first, *others = [(job, Future[None]()) for job in jobs]
        self._posted.extend(others)
        _do(*first)
        self.lend_a_hand()
        wait(outcome for _, outcome in others)
        for _, outcome in (first, *others):
            outcome.result()

    def lend_a_hand(self) -> None:
        with suppress(IndexError):  # Another thread was quicker.
            while self._posted:
                _do(*self._posted.popleft())


def _do(job: Callable[[], None], outcome: Future[None]) -> None:
    try:
        job()
        outcome.set_result(None)
    except BaseException as error:
        outcome.set_exception(error)
