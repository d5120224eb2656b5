"""How large the paper's experiments are run, and where their results are kept."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from rlhh_jax.checkpoints.archive import Checkpoint
from rlhh_jax.errors import InputError
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.stored_rows import Row, stored_rows

# The paper's limits in seconds, and the most items for which it takes the first.
_SHORT_LIMIT, _LONG_LIMIT, _MOST_SHORT_ITEMS = 600.0, 3600.0, {"vrptw": 35, "bdsp": 100}


@dataclass(frozen=True)
class Plan:
    """The settings of one run of the experiments.

    Attributes:
        agents: For each problem, an agent that was trained under the `paper` preset.
        time_limit: The most seconds for a run, where the paper gives it more.
        scale: What the limits, and the numbers of instances, seeds and episodes, are multiplied by.
        on_progress: Is told the experiment's name, and how many of how many of its jobs are done.
    """

    folder: Path
    data_dir: Path
    agents: Mapping[str, Checkpoint]
    time_limit: float
    scale: float
    num_workers: int
    on_progress: Callable[[str, int, int], object]

    def __post_init__(self) -> None:
        if not 0 < self.time_limit < math.inf:
            raise InputError(f"time_limit must be above 0 and finite, got {self.time_limit}")
        if not 0 < self.scale <= 1:
            raise InputError(f"scale must lie in (0, 1], got {self.scale}")

    def limit(self, problem: Problem) -> float:
        published = _SHORT_LIMIT if problem.size <= _MOST_SHORT_ITEMS[problem.kind] else _LONG_LIMIT
        return self.scale * min(self.time_limit, published)

    def scaled(self, count: int, least: int = 1) -> int:
        return max(least, round(self.scale * count))

    def rows(self, experiment: str, jobs: Mapping[str, Callable[[], Row]]) -> dict[str, Row]:
        def report(done: int) -> None:
            self.on_progress(experiment, done, len(jobs))

        return stored_rows(self.folder / "parts" / experiment, jobs, self.num_workers, report)
