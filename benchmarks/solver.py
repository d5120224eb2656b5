"""The `full` preset as users run it: default policy, one core, a time limit."""

from functools import partial
from pathlib import Path
from statistics import geometric_mean, mean

import rlhh_jax
from benchmarks.harness import Bench, Row, best_known, print_discipline, run_peer, solve_file

ROOT_INSTANCES = ("C101", "C102", "C103", "C201", "C202", "R101", "R102", "R103", "R201", "R202")


def solomon(bench: Bench) -> None:
    files = sorted(bench.data_dir.glob("solomon/*.txt"))
    rows = bench.rows(
        {file.stem: partial(solve_file, file, rounding="dimacs", time_limit=30) for file in files}
    )
    optimum = {file.stem: best_known(file) for file in files}
    for family in ("C1", "C2", "R1", "R2", "RC1", "RC2", ""):
        chosen = {name: row for name, row in rows.items() if name.startswith(family)}
        excess = [row["cost"] / optimum[name] - 1 for name, row in chosen.items()]
        gaps = [row["gap"] for row in chosen.values() if row["converged"]]
        print(
            f"{family or 'all'}: {len(chosen)} instances; "
            f"above the optimum by {mean(excess):.3%}, worst {max(excess):.2%}; "
            f"{len(gaps)} converged, with a proved gap of {mean(gaps):.2%}; "
            f"{sum(row['status'] == 'optimal' for row in chosen.values())} proved optimal"
        )
    print(
        "not converged:",
        *(f"{name} ({row['gap']:.0%})" for name, row in rows.items() if not row["converged"]),
    )
    print(
        "bounds above the optimum:",
        sum(row["lower_bound"] > optimum[name] + 1e-6 for name, row in rows.items()),
    )
    print_discipline(rows)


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


def homberger(bench: Bench) -> None:
    """With two workers, each of our runs has PyVRP's beside it."""
    files = [
        file
        for size in (2, 4, 6)
        for file in sorted(bench.data_dir.glob(f"homberger/C[12]_{size}_[1-3].txt"))
    ]
    jobs = {}
    for file in files:
        jobs[file.stem] = partial(solve_file, file, rounding="dimacs", time_limit=60)
        jobs[f"pyvrp-{file.stem}"] = partial(_pyvrp, bench.peer_python, file, 60)
    rows = bench.rows(jobs)
    for size in ("_2_", "_4_", "_6_", "_"):
        names = [file.stem for file in files if size in file.stem]
        excess = [rows[name]["cost"] / rows[f"pyvrp-{name}"]["cost"] - 1 for name in names]
        print(
            f"{size}: above PyVRP by {mean(excess):.2%}, worst {max(excess):.2%}; "
            f"{sum(rows[name]['converged'] for name in names)} of {len(names)} converged; "
            f"proved gaps",
            *(f"{rows[name]['gap']:.1%}" for name in names),
        )
    print_discipline({file.stem: rows[file.stem] for file in files})


def large(bench: Bench) -> None:
    files = sorted(bench.data_dir.glob("vrplib/*.vrp"))
    jobs = {file.stem: partial(solve_file, file, rounding="dimacs", time_limit=120) for file in files}
    rows = bench.rows(jobs)
    for file in files:
        row = rows[file.stem]
        print(
            f"{file.stem}: cost {row['cost']:.1f}, {row['cost'] / best_known(file) - 1:.2%} above the best known, "
            f"proved gap {row['gap']:.2%}, peak {row['peak_megabytes']:.0f} MB"
        )
    print_discipline(rows)


def _pyvrp(python: str, file: Path, seconds: float) -> Row:
    """PyVRP takes integers, so it gets tenths. Its routes go through our own check."""
    problem = rlhh_jax.read_instance(file, rounding="dimacs")
    request = {
        name: (10 * getattr(problem, name)).round().astype(int).tolist()
        for name in ("distance", "ready", "due", "service")
    }
    request |= {"demand": problem.demand.astype(int).tolist(), "coordinates": problem.coordinates.tolist()}
    request |= {"capacity": int(problem.capacity), "vehicles": problem.max_vehicles, "seconds": seconds}
    return {"cost": problem.check([tuple(route) for route in run_peer(python, "pyvrp", request)["routes"]])}
