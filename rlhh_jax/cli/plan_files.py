"""The files of `--out`, which are kept up to date during a solve so that a kill loses little."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rlhh_jax.errors import Faults
from rlhh_jax.problems.solution_files import can_record_no_solution
from rlhh_jax.runtime.signals import on_ctrl_c
from rlhh_jax.solver.result import Result

logger = logging.getLogger(__name__)

SECONDS_BETWEEN_WRITES = 15.0


class PlanFiles:
    """The files that a command writes its plan to.

    Attributes:
        written: The paths that hold the last result that was written.
        faults: Why the others do not.
    """

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = paths
        self._best: Result | None = None
        self.written: list[str] = []
        self.faults = Faults()

    def offer(self, result: Result) -> None:
        self._best = result

    @contextmanager
    def kept_current(self) -> Iterator[None]:
        """Write the last result offered now and then, and once more however the block ends.

        A thread does it, since a solve may report nothing for minutes after its last improvement.
        """
        ended = threading.Event()
        writer = threading.Thread(target=self._write_until, args=[ended], daemon=True)
        writer.start()
        try:
            with on_ctrl_c(lambda: None):  # One that comes just as the solve ends has nothing left to stop.
                yield
        finally:
            with on_ctrl_c(lambda: None, every_time=True):
                ended.set()
                writer.join()
                if self._best is not None:
                    self._write(self._best)

    def _write_until(self, ended: threading.Event) -> None:
        saved, reported = None, set[str]()
        while not ended.wait(SECONDS_BETWEEN_WRITES):
            if (best := self._best) is not None and (best is not saved or self.faults):
                self._write(saved := best)
                for fault in set(self.faults) - reported:
                    logger.warning("%s. The solve goes on, and will try again.", fault)
                reported.update(self.faults)

    def _write(self, result: Result) -> None:
        self.written, self.faults = [], Faults()
        for path in self._paths:
            if result.cost is not None or can_record_no_solution(path):
                with self.faults.gathering():
                    result.save(path)
                    self.written.append(path)
