"""The threads of all lanes but the first, which stays in the caller's."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rlhh_jax.runtime.set_up import stopping_set_up
from rlhh_jax.search.commons import Lane


@contextmanager
def helping(lanes: Sequence[Lane], work: Callable[[Lane], None]) -> Iterator[None]:
    """Within the block, each lane but the first does this work. An error in one ends them all, and is raised here.

    If the first lane's budget is gone at the end, the others still spend theirs. Otherwise they stop at once.
    """
    first, errors = lanes[0], list[BaseException]()

    def run(lane: Lane) -> None:
        try:
            with stopping_set_up(lane.budget):
                work(lane)
        except BaseException as error:
            errors.append(error)
            first.budget.interrupt()
        finally:
            lane.leave()

    threads = [
        threading.Thread(target=run, args=(lane,), name=f"rlhh lane {lane.number}", daemon=True)
        for lane in lanes[1:]
    ]
    has_ended_early = True
    try:
        for thread in threads:
            thread.start()
        yield
        has_ended_early = first.budget.interrupted or not first.budget.exhausted
    finally:
        for lane in lanes[1:] if has_ended_early else ():
            lane.budget.interrupt()
        first.leave()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()
    if errors:
        raise errors[0]
