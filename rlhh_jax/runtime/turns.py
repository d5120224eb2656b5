"""The order in which threads get at what they share."""

import math
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

Note = TypeVar("Note")


class Turns(Generic[Note]):
    """Lanes have turns, one at a time, and swap notes. Each names the moment of both, in its own counted work.

    If they are `ordered`, those moments decide what a lane sees, and the threads' speed does not.
    """

    def __init__(self, num_lanes: int, first_note: Note, *, are_ordered: bool) -> None:
        self.are_ordered = are_ordered
        self._condition = threading.Condition()
        # Per lane: the earliest moment of its next turn and of its next note, and that up to which it has read notes.
        self._next_turn, self._next_note, self._read = ([0.0] * num_lanes for _ in range(3))
        self._notes = [deque([(-math.inf, first_note)]) for _ in range(num_lanes)]

    def is_note_due(self, lane: int, work: float) -> bool:
        return work >= self._next_note[lane]

    @contextmanager
    def turn(self, lane: int, work: float, quiet_work: float) -> Iterator[None]:
        """The lane's next turn will count as at least `quiet_work` later, so that others need not wait for it."""
        with self._condition:
            if self.are_ordered:
                self._next_turn[lane] = max(work, self._next_turn[lane])
                self._next_note[lane] = max(self._next_note[lane], self._next_turn[lane])
                self._condition.notify_all()
                self._condition.wait_for(lambda: self._next_turn.index(min(self._next_turn)) == lane)
            yield
            self._next_turn[lane] += quiet_work
            self._condition.notify_all()

    def swap(
        self, lane: int, work: float, note: Note, quiet: tuple[float, float], delay: float
    ) -> list[Note]:
        """Leave a note, and get each lane's last.

        If they are ordered, the others' notes are older by the `delay`, and this lane waits only if it is further
        ahead than that. `quiet` is the least work before its next note, and before its next turn.
        """
        with self._condition:
            moment = max(work, self._next_note[lane]) if self.are_ordered else work
            self._notes[lane].append((moment, note))
            self._next_note[lane] = moment + quiet[0]
            self._next_turn[lane] = max(self._next_turn[lane], moment + quiet[1])
            self._condition.notify_all()
            until = max(self._read[lane], moment - delay) if self.are_ordered else math.inf
            self._condition.wait_for(lambda: not self.are_ordered or min(self._next_note) >= until)
            self._read[lane] = until
            for notes in self._notes:
                while len(notes) > 1 and notes[1][0] < min(self._read):
                    notes.popleft()
            last = [next(each for at, each in reversed(notes) if at < until) for notes in self._notes]
        return [*last[:lane], note, *last[lane + 1 :]]

    def leave(self, lane: int) -> None:
        """Any further turn or note of this lane comes after all those of the others."""
        with self._condition:
            self._next_turn[lane] = self._next_note[lane] = self._read[lane] = math.inf
            self._condition.notify_all()
