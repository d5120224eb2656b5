"""This checkout beside the one in --other, such as the last release."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections import ChainMap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean, mean, median

import numpy as np

from benchmarks.duties import DAYS as FEED_DAYS
from benchmarks.fleets import DAYS, published_rounding
from benchmarks.harness import Bench, Row, run_peer
from rlhh_jax.evaluation.statistics import mean_interval, ratio_interval

HERE = Path(__file__).resolve().parent.parent
SMALL_SOLVES = (("trips_40.csv",), ("routes_25.txt", "--num_customers=12"))
README_SOLVES = (
    ("deliveries.xlsx", "--time_limit=2", "--out={}/drivers.xlsx", "--plot={}/map.png"),
    ("town", "--depots=depot", "--time_limit=2", "--out={}/duties.csv", "--plot={}/duties.png"),
)
_NUM_STARTS, _NUM_FIRST_STARTS = 15, 3
# The files of each group, of which every so many count, and their customers.
PAPER_GROUPS = {
    "Solomon's C1, R1 and RC1, 30 customers": ("solomon/*[CR]1??.txt", 2, 30),
    "Solomon's C2, R2 and RC2, 25 customers": ("solomon/*[CR]2??.txt", 3, 25),
    "Solomon's C1, R1 and RC1, 100 customers": ("solomon/*[CR]10[15].txt", 1, 100),
    "50 trips": ("bdsp/shift_50_*.csv", 2, None),
    "100 trips": ("bdsp/shift_100_*.csv", 6, None),
}


def quality(bench: Bench) -> None:
    """Every third instance of each set, at equal time. With two workers, the two versions run at once."""
    for title, (seconds, instances) in _instance_sets(bench.data_dir).items():
        # Homberger's come in threes by the width of their windows, so the place in each three turns.
        names = [name for place, name in enumerate(instances) if place % 3 == place // 3 % 3]
        rows = bench.rows(
            {
                f"{name}-{side}": partial(
                    run_peer,
                    sys.executable,
                    "rlhh",
                    instances[name]
                    | {"checkout": str(path), "time_limit": seconds, "seed": 0, "cores": [core]},
                )
                for name in names
                for core, (side, path) in zip(itertools.cycle(_cores()), _checkouts(bench).items())
            }
        )
        ours, theirs = ([rows[f"{name}-{side}"] for name in names] for side in _checkouts(bench))
        pairs = list(zip(ours, theirs, strict=True))
        cost = mean_interval(np.array([this["cost"] / other["cost"] - 1 for this, other in pairs]))
        gap = mean_interval(np.array([this["gap"] - other["gap"] for this, other in pairs]))
        print(f"{title}, {len(names)} instances, {seconds} s; this less the other, with 95% intervals:")
        print("  cost {:+.3%} [{:+.3%}, {:+.3%}]; proved gap {:+.3%} [{:+.3%}, {:+.3%}]".format(*cost, *gap))
        for side, runs in (("this", ours), ("other", theirs)):
            print(
                f"  {side}: mean gap {mean(run['gap'] for run in runs):.3%}, "
                f"{sum(run['status'] == 'optimal' for run in runs)} proved optimal, "
                f"mean {mean(run['seconds']['total'] for run in runs):.2f} s"
            )


def proofs(bench: Bench) -> None:
    """Solomon's instances, with all cores. The versions take turns, instance by instance."""
    instances, sides = _instance_sets(bench.data_dir)["Solomon"][1], _checkouts(bench)
    request = {"time_limit": 60, "seed": 0, "cores": _cores()}
    jobs = {
        f"{name}-{side}": partial(run_peer, sys.executable, "rlhh", each | request | {"checkout": str(path)})
        for name, each in instances.items()
        for side, path in sides.items()
    }
    rows = bench.rows(jobs, 1)
    seconds = {side: [rows[f"{name}-{side}"]["proved_at"] or 60.0 for name in instances] for side in sides}
    for side in sides:
        unproved = [name for name in instances if rows[f"{name}-{side}"]["status"] != "optimal"]
        print(f"{side}: a geometric mean of {geometric_mean(seconds[side]):.2f} s; not proved: {unproved}")
    print("ratio {:.2f} [{:.2f}, {:.2f}]".format(*ratio_interval(*np.array(list(seconds.values())))))


def _cores() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def _instance_sets(data_dir: Path) -> dict[str, tuple[int, dict[str, Row]]]:
    """Each set's seconds, and how to make each of its instances."""

    def files(pattern: str, options_of: Callable[[Path], Row] = lambda _: {}) -> dict[str, Row]:
        paths = sorted(data_dir.resolve().glob(pattern))
        return {
            each.stem: {"maker": "read_instance", "source": str(each), "options": options_of(each)}
            for each in paths
        }

    days = {
        f"day-{size}-{seed}": {"maker": "generate_deliveries", "source": size, "options": {"seed": seed}}
        for size, seed in DAYS
    }
    feeds = [files(name, lambda _, date=date: {"date": date}) for name, date in FEED_DAYS.items()]
    return {
        "Solomon": (10, files("solomon/*.txt", lambda _: {"rounding": "dimacs"})),
        "timetables": (10, files("bdsp/*.csv")),
        "Homberger": (30, files("homberger/*.txt", lambda _: {"rounding": "dimacs"})),
        "fleets": (60, files("fleets/*.vrp", lambda file: {"rounding": published_rounding(file)})),
        "delivery days": (60, days),
        "feeds": (60, dict(ChainMap(*reversed(feeds)))),
        "Austria": (60, files("austria/*.json")),
    }


def paper_loop(bench: Bench) -> None:
    """The root under each of the five heuristics. The versions take turns, instance by instance, on one core."""
    everything = []
    for title, (pattern, stride, size) in PAPER_GROUPS.items():
        files = sorted(bench.data_dir.glob(pattern))[::stride]
        request = {"size": size, "policies": ["be1", "be2", "be3", "bn", "bp"], "time_limit": 30}
        jobs = {
            f"{file.stem}-{size}-{side}": partial(
                run_peer,
                sys.executable,
                "paper_loop",
                request | {"checkout": str(path), "file": str(file.resolve())},
            )
            for file in files
            for side, path in _checkouts(bench).items()
        }
        runs = [list(row.values()) for row in bench.rows(jobs, 1).values()]
        pairs = [
            pair
            for ours, theirs in zip(runs[::2], runs[1::2], strict=True)
            for pair in zip(ours, theirs, strict=True)
        ]
        everything += pairs
        _print_loop(title, pairs)
    _print_loop("all", everything)


def _print_loop(title: str, pairs: list[tuple[Row, Row]]) -> None:
    converged = [pair for pair in pairs if all(run["converged"] for run in pair)]
    root, whole = (
        ratio_interval(*np.transpose([[run["seconds"][part] for run in pair] for pair in converged]))
        for part in ("cg", "total")
    )
    error = max(abs(ours["lp_value"] / theirs["lp_value"] - 1) for ours, theirs in converged)
    counts = [sum(pair[side]["converged"] for pair in pairs) for side in (0, 1)]
    print(
        f"{title}: of {len(pairs)} runs {counts[0]} converged here and {counts[1]} there;",
        f"LP values within {error:.0e};",
        "root {:.2f} [{:.2f}, {:.2f}]; with the MIP {:.2f} [{:.2f}, {:.2f}]".format(*root, *whole),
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


def first_wait(bench: Bench) -> None:
    """The README's commands, each time with an empty cache. The versions take turns."""
    for arguments in README_SOLVES:
        seconds: dict[str, list[float]] = {side: [] for side in _checkouts(bench)}
        for _ in range(_NUM_FIRST_STARTS):
            for side, path in _checkouts(bench).items():
                with tempfile.TemporaryDirectory() as cache:
                    seconds[side].append(_time_command(path, arguments, cache))
        this, other = map(median, seconds.values())
        print(f"{arguments[0]}: a median of {this:.1f} s against {other:.1f} s, or {this / other:.2f}")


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
        *(flag.format(cache) for flag in flags),
    ]
    started = time.perf_counter()
    subprocess.run(
        command, cwd=checkout, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True
    )
    return time.perf_counter() - started
