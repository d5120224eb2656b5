"""Building large arrays within a solve's time limit and the machine's memory."""

import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from rlhh_jax.errors import InputError
from rlhh_jax.runtime.budget import Budget

# A block takes a few hundredths of a second at most.
_CELLS_PER_BLOCK = 2**19
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_budget = ContextVar[Budget | None]("budget", default=None)


class OutOfTimeError(Exception):
    """The time limit or Ctrl-C came while an array was being built."""


@contextmanager
def stopping_set_up(budget: Budget) -> Iterator[None]:
    """Leave the block early if the budget's time ends, or Ctrl-C comes, while a large array is being built."""
    token = _budget.set(budget)
    try:
        with suppress(OutOfTimeError):
            yield
    finally:
        _budget.reset(token)


def row_blocks(num_rows: int, row_length: int) -> Iterator[slice]:
    """Cut the rows of an array into blocks. A small array is one block, so it is always finished.

    Raises:
        OutOfTimeError: Between two blocks, within `stopping_set_up`.
    """
    size, budget = max(1, _CELLS_PER_BLOCK // row_length), _budget.get()
    for first in range(0, num_rows, size):
        if first and budget is not None and (budget.interrupted or budget.seconds_left <= 0):
            raise OutOfTimeError
        yield slice(first, min(num_rows, first + size))


def require_memory(num_bytes: float, purpose: str) -> None:
    """Raise an `InputError` that names the `purpose` if this process may not have so many bytes."""
    if num_bytes > (limit := memory_limit()):
        raise InputError(
            f"about {num_bytes / 1e9:.1f} GB of memory are needed, and this process may have {limit / 1e9:.1f} GB: "
            f"{purpose}"
        )


def memory_limit() -> int:
    """The least of the machine's memory, its container's and this process's, in bytes."""
    limits = [
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        resource.getrlimit(resource.RLIMIT_AS)[0],
    ]
    with suppress(OSError, ValueError):  # There is no container, or its limit is "max".
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    return min(limit for limit in limits if limit != resource.RLIM_INFINITY)
