"""What the benchmarks share: resumable rows, one measured solve, and peers in their own processes."""

import functools
import json
import re
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rlhh_jax
from rlhh_jax.runtime.stored_rows import Row, stored_rows


@dataclass(frozen=True)
class Bench:
    folder: Path
    data_dir: Path
    num_workers: int
    peer_python: str
    other: Path | None
    agents: Path | None

    def rows(self, jobs: Mapping[str, Callable[[], Row]], num_workers: int | None = None) -> dict[str, Row]:
        """Each job's row, from its file if an earlier run has made it."""
        return stored_rows(self.folder, jobs, num_workers or self.num_workers)


def solve_file(path: Path, num_customers: int | None = None, rounding: str = "none", **options: Any) -> Row:
    return solve_problem(
        rlhh_jax.read_instance(path, num_customers=num_customers, rounding=rounding), **options
    )


def solve_problem(problem: rlhh_jax.Problem, **options: Any) -> Row:
    """A warm solve, on one core unless `num_workers` is given. `wall` is timed from outside."""
    options = {"num_workers": 1} | options
    warm_up(problem.kind, options.get("preset"), options.get("policy"))
    started = time.perf_counter()
    result = rlhh_jax.solve(problem, **options)
    row = result.to_dict() | {"wall": time.perf_counter() - started, "time_limit": options.get("time_limit")}
    row["first_solution"] = next((step.seconds for step in result.history if step.cost is not None), None)
    row["peak_megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return row


@functools.cache
def warm_up(kind: str, preset: str | None, policy: str | None) -> None:
    problem = rlhh_jax.generate_bdsp(45, seed=3) if kind == "bdsp" else rlhh_jax.generate_vrptw(25, seed=2)
    rlhh_jax.solve(problem, preset=preset, policy=policy, work_limit=3e5)
    if preset is policy is None:  # These reach the tree's steps, and the ladder.
        routes = rlhh_jax.generate_vrptw(45, family="RC1", seed=3), rlhh_jax.generate_deliveries(60)
        for larger in (
            routes if kind == "vrptw" else [rlhh_jax.generate_bdsp(100, seed=18, durations="normal")]
        ):
            rlhh_jax.solve(larger, work_limit=2e6)


def run_peer(python: str, name: str, request: Mapping[str, Any], timeout: float | None = None) -> Row | None:
    """Run `peers/run_NAME.py` on a request, in an empty folder. None if it did not answer in time."""
    script = Path(__file__).resolve().parent / "peers" / f"run_{name}.py"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "request.json").write_text(json.dumps(request))
        try:
            subprocess.run(
                [python, script], cwd=folder, timeout=timeout, check=True, stdout=subprocess.DEVNULL
            )
        except subprocess.TimeoutExpired:
            return None
        return json.loads(Path(folder, "answer.json").read_text())


def best_known(instance: Path) -> float:
    return float(re.search(r"Cost:?\s+([\d.]+)", instance.with_suffix(".sol").read_text())[1])


def print_discipline(rows: Mapping[str, Row]) -> None:
    """How well the runs kept to their limits."""
    overrun = max(row["wall"] - row["time_limit"] for row in rows.values())
    first = max(row["first_solution"] for row in rows.values())
    print(f"worst overrun {overrun:.2f} s; latest first solution {first:.2f} s")
