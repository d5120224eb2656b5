"""The `paper` preset against reference values, the authors' code and the paper's small test set."""

import csv
from functools import partial
from pathlib import Path
from statistics import geometric_mean, mean, median

from benchmarks.harness import Bench, solve_file
from rlhh_jax import FAST, PAPER
from rlhh_jax.evaluation.suites import published_rows

REFERENCE = Path(__file__).resolve().parent.parent / "data"
# The authors' code with BE2, timed once on the same class of machine as our figures.
AUTHORS_SECONDS = {
    ("solomon/R101.txt", 30): 1.5,
    ("solomon/C101.txt", 30): 5.3,
    ("solomon/RC105.txt", 30): 6.0,
    ("solomon/R101.txt", 100): 139.6,
    ("bdsp/shift_50_01.csv", None): 20.6,
    ("bdsp/shift_50_02.csv", None): 15.4,
    ("bdsp/shift_50_03.csv", None): 40.0,
    ("bdsp/shift_75_01.csv", None): 126.9,
}
_REPEATS = 3
_MAX_SIZE_FOR_ONE_COLUMN = 50


def reference_lps(data_dir: Path) -> list[tuple[Path, int | None, str, float]]:
    """Each reference row's file, number of customers, rounding and LP value."""
    with (REFERENCE / "vrptw_lp.csv").open() as routes, (REFERENCE / "bdsp_lp.csv").open() as duties:
        rows = [
            (
                data_dir / f"solomon/{row['instance']}.txt",
                int(row["num_customers"]),
                row["rounding"],
                row["lp_value"],
            )
            for row in csv.DictReader(routes)
        ]
        for row in csv.DictReader(duties):
            folder = "bdsp" if row["instance"].startswith("shift") else "timetables"
            rows.append((data_dir / folder / f"{row['instance']}.csv", None, "none", row["lp_value"]))
    return [(*row[:3], float(row[3])) for row in rows]


def lp_values(bench: Bench) -> None:
    """Every reference row once. The policies take turns, and on small instances the presets too."""
    fast = [("fast", name) for name in (*FAST.action_names, "random", "cascade", "rlhh")]
    paper = [("paper", name) for name in (*PAPER.action_names, "random", "rlhh")]
    jobs, expected = {}, {}
    for number, (path, size, rounding, value) in enumerate(reference_lps(bench.data_dir)):
        is_small = size <= _MAX_SIZE_FOR_ONE_COLUMN if size else "_50" in path.stem
        choices = paper if is_small and number % 2 else fast
        preset, policy = choices[number // 2 % len(choices)]
        key = f"{path.stem}-{size}"
        jobs[key] = partial(
            solve_file, path, size, rounding, preset=preset, policy=policy, time_limit=120, improve=False
        )
        expected[key] = value
    rows = bench.rows(jobs)
    errors = [abs(row["lp_value"] / expected[key] - 1) for key, row in rows.items() if row["converged"]]
    print(f"{len(errors)} of {len(rows)} converged; worst relative error {max(errors):.1e}")


def speed(bench: Bench) -> None:
    ratios = []
    for (file, size), theirs in AUTHORS_SECONDS.items():
        job = partial(solve_file, bench.data_dir / file, size, preset="paper", policy="be2")
        rows = list(bench.rows({f"{Path(file).stem}-{size}-{n}": job for n in range(_REPEATS)}, 1).values())
        seconds = median(row["wall"] for row in rows)
        ratios.append(theirs / seconds)
        print(
            f"{file} {size or ''}: {seconds:.3f} s, {ratios[-1]:.0f} times faster, cost {rows[0]['cost']:.2f}"
        )
    print(f"geometric mean: {geometric_mean(ratios):.0f} times faster")


def small(bench: Bench) -> None:
    published = {f"{row['instance']}-{row['num_customers']}": row for row in published_rows("vrptw_small")}
    job = partial(partial, solve_file, preset="paper", policy="be2")
    jobs = {
        key: job(bench.data_dir / f"solomon/{row['instance']}.txt", int(row["num_customers"]))
        for key, row in published.items()
    }
    rows = bench.rows(jobs)
    excess = [row["cost"] / float(published[key]["pyvrp_cost"]) - 1 for key, row in rows.items()]
    print(
        f"mean {mean(row['wall'] for row in rows.values()):.2f} s; "
        f"{mean(excess):.2%} above PyVRP, worst {max(excess):.1%}"
    )
    print("not converged:", *(key for key, row in rows.items() if not row["converged"]))
