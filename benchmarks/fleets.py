"""Several depots and mixed fleets, beside PyVRP. With two workers, each of our runs has PyVRP's beside it."""

import math
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import mean

import numpy as np

import rlhh_jax
from benchmarks.harness import Bench, Row, print_discipline, run_peer, solve_problem
from rlhh_jax.evaluation.generated import FIRST_TEST_SEED
from rlhh_jax.problems.files import write_solution

SECONDS = 60
DAY_SIZES = (50, 100, 150, 200, 300)
# The size and the seed of each day.
DAYS = [(DAY_SIZES[number // 4], FIRST_TEST_SEED + number) for number in range(4 * len(DAY_SIZES))]
# PyVRP takes integers: metres, tenths of a second, and costs and loads to match.
PER_KM, PER_MINUTE, PER_COST, PER_LOAD = 1000, 600, 10, {"weight": 100, "volume": 10_000}


def published_rounding(file: Path) -> str:
    return "dimacs" if file.name.startswith("PC") else "thousandths"


def read_fleet_file(file: Path) -> rlhh_jax.VRPTW:
    return rlhh_jax.read_instance(file, rounding=published_rounding(file))


def stored_solution(file: Path) -> Path:
    return file.parent / "solutions" / f"{file.stem}.sol"


def files(bench: Bench) -> None:
    paths, jobs = sorted(bench.data_dir.glob("fleets/*.vrp")), {}
    for file in paths:
        jobs[file.stem] = partial(_solve_file, bench.peer_python, file)
        jobs[f"pyvrp-{file.stem}"] = partial(_ask_about_file, bench.peer_python, file, seconds=SECONDS)
    rows = bench.rows(jobs)
    for file in paths:
        problem = read_fleet_file(file)
        routes = rlhh_jax.read_solution(stored_solution(file), problem)
        best = problem.check([tuple(map(problem.ids.index, route)) for route in routes], routes.vehicles)
        print(f"{file.stem}: {rows[file.stem]['cost'] / best - 1:+.2%} against the best known")
    _compare(rows, [file.stem for file in paths])


def days(bench: Bench) -> None:
    jobs = {}
    for number, (size, seed) in enumerate(DAYS):
        make = partial(rlhh_jax.generate_deliveries, size, seed=seed)
        jobs[f"day-{size}-{number}"] = partial(_solve_day, bench.peer_python, make)
        jobs[f"pyvrp-day-{size}-{number}"] = partial(pyvrp_day, bench.peer_python, make, SECONDS)
    _compare(bench.rows(jobs), [name for name in jobs if name.startswith("day")])


def _compare(rows: Mapping[str, Row], names: list[str]) -> None:
    excess = {name: rows[name]["cost"] / (rows[f"pyvrp-{name}"]["cost"] or math.nan) - 1 for name in names}
    for name in names:
        row = rows[name]
        print(
            f"{name}: {row['status']} in {row['wall']:.0f} s; cost {row['cost']:.2f}, {excess[name]:+.2%} against "
            f"PyVRP's; gap {row['gap']:.2%}; peak {row['peak_megabytes']:.0f} MB"
        )
    gaps = [rows[name]["gap"] for name in names]
    print(
        f"against PyVRP: mean {mean(excess.values()):+.2%}, worst {max(excess.values()):+.2%}; "
        f"proved gap: mean {mean(gaps):.2%}, worst {max(gaps):.2%}"
    )
    apart = [abs((rows[name]["evaluated"] or math.inf) / rows[name]["cost"] - 1) for name in names]
    print(
        f"PyVRP's evaluator accepts {sum(np.isfinite(apart))} of ours; its cost differs by at most {max(apart):.1e}"
    )
    print_discipline({name: rows[name] for name in names})


def _solve_file(python: str, file: Path) -> Row:
    problem = read_fleet_file(file)
    row = _solve_warm(problem)
    with tempfile.TemporaryDirectory() as folder:
        write_solution(ours := Path(folder, "ours.sol"), problem, row)
        return row | {"evaluated": _ask_about_file(python, file, solution=ours.read_text())["cost"]}


def _ask_about_file(python: str, file: Path, **request: object) -> Row:
    rounding, scale = ("dimacs", 10) if file.name.startswith("PC") else ("exact", 1000)
    answer = run_peer(python, "pyvrp_fleet", {"file": str(file.resolve()), "rounding": rounding, **request})
    return {"cost": answer["cost"] and answer["cost"] / scale}


def _solve_day(python: str, make: Callable[[], rlhh_jax.VRPTW]) -> Row:
    problem = make()
    row, kinds = _solve_warm(problem), [each.id for each in problem.vehicles]
    paths = [list(map(problem.ids.index, route)) for route in row["routes"]]
    routes = list(zip(paths, map(kinds.index, row["vehicles"]), strict=True))
    cost = run_peer(python, "pyvrp_fleet", _as_arrays(problem, np.floor) | {"routes": routes})["cost"]
    return row | {"evaluated": cost and cost / PER_KM / PER_COST}


def pyvrp_day(python: str, make: Callable[[], rlhh_jax.VRPTW], seconds: float) -> Row:
    """Its travel times are rounded up, so that its routes pass our own check, which gives their cost."""
    problem = make()
    answer = run_peer(python, "pyvrp_fleet", _as_arrays(problem, np.ceil) | {"seconds": seconds})
    vehicles = [problem.vehicles[kind].id for kind in answer["kinds"]]
    return {"cost": answer["cost"] and problem.check(list(map(tuple, answer["routes"])), vehicles)}


def _solve_warm(problem: rlhh_jax.VRPTW) -> Row:
    """Further limits have kernels of their own."""
    rlhh_jax.solve(rlhh_jax.generate_deliveries(30), work_limit=1e6)
    return solve_problem(problem, time_limit=SECONDS)


def _as_arrays(problem: rlhh_jax.VRPTW, round_times: Callable[[np.ndarray], np.ndarray]) -> Row:
    def whole(values: object, scale: float) -> list[int]:
        return np.rint(scale * np.asarray(values)).astype(int).tolist()

    types = [
        {
            "num_available": each.count,
            "capacity": [whole(each.capacity[load], scale) for load, scale in PER_LOAD.items()],
            "start_depot": problem.depots.index(each.depot),
            "end_depot": problem.depots.index(each.depot),
            "fixed_cost": whole(each.fixed_cost, PER_KM * PER_COST),
            "tw_early": whole(each.start, PER_MINUTE),
            "tw_late": whole(each.end, PER_MINUTE),
            "shift_duration": whole(each.max_duration, PER_MINUTE),
            "unit_distance_cost": whole(each.distance_cost, PER_COST),
        }
        for each in problem.vehicles
    ]
    return {name: whole(getattr(problem, name), PER_MINUTE) for name in ("ready", "due", "service")} | {
        "num_depots": len(problem.depots),
        "points": problem.lat_lon.tolist(),
        "distance": whole(problem.distance, PER_KM),
        "duration": whole(round_times(PER_MINUTE * problem.travel_time), 1),
        "loads": whole(np.column_stack([scale * problem.loads[load] for load, scale in PER_LOAD.items()]), 1),
        "penalty": [None if each == math.inf else whole(each, PER_KM * PER_COST) for each in problem.penalty],
        "allowed": [
            [ids is None or each.id in ids for ids in problem.rules.nodes.allowed]
            for each in problem.vehicles
        ],
        "types": types,
    }
