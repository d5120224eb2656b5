"""This checkout beside the one in --other, such as the last release."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import mean, median

import numpy as np

from benchmarks.harness import Bench, run_peer
from rlhh_jax.evaluation.statistics import mean_interval

HERE = Path(__file__).resolve().parent.parent
SMALL_SOLVES = (("trips_40.csv",), ("routes_25.txt", "--num_customers=12"))
_NUM_STARTS = 15


def quality(bench: Bench) -> None:
    """Every third instance of each set, at equal time. With two workers, the two versions run at once."""
    for folder, pattern, rounding, seconds in (
        ("solomon", "*.txt", "dimacs", 10),
        ("bdsp", "*.csv", "none", 10),
        ("homberger", "*.txt", "dimacs", 30),
    ):
        files = sorted((bench.data_dir / folder).glob(pattern))
        # Homberger's come in threes by the width of their windows, so the place in each three turns.
        files = [file for place, file in enumerate(files) if place % 3 == place // 3 % 3]
        request = {"rounding": rounding, "time_limit": seconds, "seed": 0}
        rows = bench.rows(
            {
                f"{file.stem}-{side}": partial(
                    run_peer,
                    sys.executable,
                    "rlhh",
                    request | {"checkout": str(path), "file": str(file.resolve())},
                )
                for file in files
                for side, path in _checkouts(bench).items()
            }
        )
        ours, theirs = ([rows[f"{file.stem}-{side}"] for file in files] for side in _checkouts(bench))
        pairs = list(zip(ours, theirs, strict=True))
        cost = mean_interval(np.array([this["cost"] / other["cost"] - 1 for this, other in pairs]))
        gap = mean_interval(np.array([this["gap"] - other["gap"] for this, other in pairs]))
        print(f"{folder}, {len(files)} instances, {seconds} s; this less the other, with 95% intervals:")
        print("  cost {:+.3%} [{:+.3%}, {:+.3%}]; proved gap {:+.3%} [{:+.3%}, {:+.3%}]".format(*cost, *gap))
        for side, runs in (("this", ours), ("other", theirs)):
            print(
                f"  {side}: mean gap {mean(run['gap'] for run in runs):.3%}, "
                f"{sum(run['status'] == 'optimal' for run in runs)} proved optimal, "
                f"mean {mean(run['seconds']['total'] for run in runs):.2f} s"
            )


def start(bench: Bench) -> None:
    """A command whose solve takes next to no time, first with an empty cache and then warm. The versions take turns."""
    checkouts = _checkouts(bench) if bench.other else {"this": HERE}
    for arguments in SMALL_SOLVES:
        with tempfile.TemporaryDirectory() as cache:
            seconds: dict[str, list[float]] = {side: [] for side in checkouts}
            for _ in range(1 + _NUM_STARTS):
                for side, path in checkouts.items():
                    seconds[side].append(_time_command(path, arguments, cache))
        for side, (first, *warm) in seconds.items():
            print(f"{arguments[0]}, {side}: first {first:.1f} s, then a median of {median(warm):.2f} s")


def _checkouts(bench: Bench) -> dict[str, Path]:
    if bench.other is None:
        sys.exit("give --other, the folder of the checkout to compare with")
    return {"this": HERE, "other": bench.other.resolve()}


def _time_command(checkout: Path, arguments: tuple[str, ...], cache: str) -> float:
    sample, *flags = arguments
    command = [
        sys.executable,
        "-m",
        "rlhh_jax",
        "solve",
        "--quiet",
        f"--instance=rlhh_jax/samples/{sample}",
        *flags,
    ]
    started = time.perf_counter()
    subprocess.run(
        command, cwd=checkout, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True
    )
    return time.perf_counter() - started
