"""Long computations are generators. Each `yield` is a point where the caller may pause them, at no loss."""

from collections.abc import Generator
from typing import TypeVar

Answer = TypeVar("Answer")
Resumable = Generator[None, None, Answer]


def run_to_end(computation: Resumable[Answer]) -> Answer:
    while True:
        try:
            next(computation)
        except StopIteration as end:
            answer: Answer = end.value
            return answer
