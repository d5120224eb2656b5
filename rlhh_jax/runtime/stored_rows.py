"""Long experiments that resume: each job's answer is kept in a file of its own."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rlhh_jax.runtime.atomic import atomic_write
from rlhh_jax.runtime.executors import open_executor

Row = dict[str, Any]


def stored_rows(
    folder: Path,
    jobs: Mapping[str, Callable[[], Row]],
    num_workers: int | None = 1,
    on_progress: Callable[[int], object] = lambda _: None,
) -> dict[str, Row]:
    """Each job's row, from its file if an earlier run has made it. `on_progress` is told how many are done."""
    files = {key: folder / f"{key}.json" for key in jobs}
    missing = [(jobs[key], files[key]) for key in jobs if not files[key].exists()]
    on_progress(len(jobs) - len(missing))
    with open_executor(num_workers=num_workers if missing else 1) as executor:
        for count, _ in enumerate(executor.run_tasks(_run_and_store, missing), len(jobs) - len(missing) + 1):
            on_progress(count)
    return {key: json.loads(files[key].read_text()) for key in jobs}


def _run_and_store(task: tuple[Callable[[], Row], Path]) -> None:
    job, path = task
    atomic_write(path, json.dumps(job()))
