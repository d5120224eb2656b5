"""Costs and proved gaps for routes of 200 to 5,000 customers."""

import gc
from functools import partial
from pathlib import Path
from statistics import mean

import numpy as np

import rlhh_jax
from benchmarks.harness import Bench, Row, print_discipline, run_peer, solve_file, solve_problem
from rlhh_jax.evaluation.generated import FIRST_TEST_SEED

GROUPS = ("C1_", "C2_", "R1_", "R2_", "RC1_", "RC2_", "_2_", "_4_", "_6_", "_")


def homberger(bench: Bench) -> None:
    """With two workers, each of our runs has PyVRP's beside it."""
    files, jobs = sorted(bench.data_dir.glob("homberger/*.txt")), {}
    for file in files:
        jobs[file.stem] = partial(solve_file, file, rounding="dimacs", time_limit=60)
        jobs[f"pyvrp-{file.stem}"] = partial(_pyvrp, bench.peer_python, file, 60)
    rows = bench.rows(jobs)
    for group in GROUPS:
        names = [
            file.stem
            for file in files
            if file.stem.startswith(group) or (group[0] == "_" and group in file.stem)
        ]
        excess = [rows[name]["cost"] / rows[f"pyvrp-{name}"]["cost"] - 1 for name in names]
        gaps = {name: rows[name]["gap"] for name in names}
        print(
            f"{group}: above PyVRP by {mean(excess):.2%}, worst {max(excess):.2%}; "
            f"proved gap {mean(gaps.values()):.2%}, worst {max(gaps.values()):.2%} on {max(gaps, key=gaps.get)}; "
            f"{sum(rows[name]['status'] == 'optimal' for name in names)} of {len(names)} proved"
        )
    ours = {file.stem: rows[file.stem] for file in files}
    print(
        "bounds above PyVRP's cost:",
        [n for n, row in ours.items() if row["lower_bound"] > rows[f"pyvrp-{n}"]["cost"] + 1e-6],
    )
    print(f"peak {max(row['peak_megabytes'] for row in ours.values()):.0f} MB")
    print_discipline(ours)


def ortec(bench: Bench) -> None:
    (file,) = bench.data_dir.glob("vrplib/ORTEC*.txt")
    rows = bench.rows({file.stem: partial(solve_file, file, time_limit=60)})
    print(f"{file.stem}: cost {rows[file.stem]['cost']:.0f}, proved gap {rows[file.stem]['gap']:.2%}")
    print_discipline(rows)


def many_types(bench: Bench) -> None:
    """5,000 stops, and a limit of 10 s. A run's peak memory is that of its process so far."""
    makers = {
        "20 depots": partial(_uniform_fleet, 20, 1),
        "100 vehicle types": partial(_uniform_fleet, 1, 100),
        "a delivery day": partial(rlhh_jax.generate_deliveries, 5000, seed=FIRST_TEST_SEED),
    }
    rows = bench.rows({name: partial(_solve_made, make, 10) for name, make in makers.items()}, 1)
    for name, row in rows.items():
        print(
            f"{name}: took {row['wall']:.1f} s, first solution after {row['first_solution']:.1f} s; "
            f"proved gap {row['gap']:.1%}, peak {row['peak_megabytes']:.0f} MB"
        )


def _uniform_fleet(num_depots: int, num_types: int, size: int = 5000) -> rlhh_jax.VRPTW:
    """Each type is at each depot, and larger ones cost more."""
    rng = np.random.default_rng([FIRST_TEST_SEED, num_depots, num_types])
    return rlhh_jax.VRPTW(
        coordinates=rng.integers(1000, size=(num_depots + size, 2)),
        demand=np.r_[np.zeros(num_depots), rng.integers(1, 20, size)],
        depots=[f"depot{number}" for number in range(num_depots)],
        vehicles=[
            rlhh_jax.VehicleType(
                capacity=150 + 2 * number, fixed_cost=5 * number, distance_cost=1 + number / 200
            )
            for number in range(num_types)
        ],
    )


def _solve_made(make: partial[rlhh_jax.VRPTW], seconds: float) -> Row:
    gc.collect()
    return solve_problem(make(), time_limit=seconds)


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
