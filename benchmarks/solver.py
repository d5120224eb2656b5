"""The root for routes, and the paper's timetables."""

from functools import partial
from statistics import geometric_mean, mean

from benchmarks.harness import Bench, print_discipline, solve_file

ROOT_INSTANCES = ("C101", "C102", "C103", "C201", "C202", "R101", "R102", "R103", "R201", "R202")


def root(bench: Bench) -> None:
    """The time is all that comes before the integer finish: the network, the start solution and the root."""
    job = partial(partial, solve_file, rounding="dimacs", time_limit=60, improve=False)
    rows = bench.rows({name: job(bench.data_dir / f"solomon/{name}.txt") for name in ROOT_INSTANCES}, 1)
    seconds = {name: row["seconds"]["total"] - row["seconds"]["integer"] for name, row in rows.items()}
    print(*(f"{name} {value:.2f} s;" for name, value in seconds.items()))
    print(
        f"{sum(row['converged'] for row in rows.values())} converged; "
        f"geometric mean {geometric_mean(seconds.values()):.2f} s"
    )


def timetables(bench: Bench) -> None:
    folder = bench.data_dir / "bdsp"
    small = [file for size in (50, 75, 100) for file in sorted(folder.glob(f"shift_{size}_*.csv"))]
    big = [file for size in (150, 200) for file in sorted(folder.glob(f"shift_{size}_*.csv"))[:10]]
    for files, limit in ((small, 10), (big, 30)):
        rows = bench.rows({file.stem: partial(solve_file, file, time_limit=limit) for file in files})
        excess = [row["cost"] / row["lower_bound"] - 1 for row in rows.values()]
        print(
            f"{len(rows)} timetables, {limit} s: above the bound by {mean(excess):.4%}, worst {max(excess):.3%}; "
            f"{sum(row['status'] == 'optimal' for row in rows.values())} proved optimal; "
            f"mean {mean(row['wall'] for row in rows.values()):.2f} s"
        )
        print_discipline(rows)
