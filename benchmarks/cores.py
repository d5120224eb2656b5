"""One solve on all cores: what they add, large public instances beside PyVRP, and whole cities."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean, mean

import rlhh_jax
from benchmarks import duties
from benchmarks.harness import Bench, Row, best_known, print_discipline, run_peer, solve_problem, warm_up
from rlhh_jax.evaluation.generated import FIRST_TEST_SEED
from rlhh_jax.runtime.budget import WORK_PER_SECOND
from rlhh_jax.runtime.cores import usable_cores

_SPEED_UP_SECONDS, _LARGE_SECONDS, _CITY_SECONDS, _NUM_SEEDS = 20, 60, 300, 5
_SPEED_UP_MAKERS = {
    "routes": [
        partial(rlhh_jax.generate_vrptw, 400, family="R1"),
        partial(rlhh_jax.generate_vrptw, 1000, family="RC2"),
        partial(rlhh_jax.generate_deliveries, 300),
        partial(rlhh_jax.generate_deliveries, 3000),
    ],
    "duties": [
        partial(rlhh_jax.generate_bdsp, 600, num_places=5),
        partial(rlhh_jax.generate_bdsp, 1000, durations="normal"),
        partial(rlhh_jax.generate_bdsp, 2000, num_places=20),
        partial(rlhh_jax.generate_bdsp, 800, num_places=10, rules=rlhh_jax.AustrianRules()),
    ],
}
_SEEDED_DAYS = ("gtfs/cairns.zip", "gtfs/nyc_subway.zip", "gtfs/seattle.zip", "timetables/ortools_1356.csv")


def speed_up(bench: Bench) -> None:
    """Counted work per second of all workers together, with one and with all. They take turns."""
    counts = 1, usable_cores()
    for title, makers in _SPEED_UP_MAKERS.items():
        jobs = {
            f"{title}-{number}-{count}": partial(_rate, make, count)
            for number, make in enumerate(makers)
            for count in counts
        }
        rates = [row["rate"] for row in bench.rows(jobs, 1).values()]
        ratios = [many / one for one, many in zip(rates[::2], rates[1::2], strict=True)]
        print(f"{title}: {geometric_mean(ratios):.2f} times, from", *(f"{each:.2f}" for each in ratios))


def large(bench: Bench) -> None:
    """PyVRP gets a seed for each core, and the best counts."""
    for group in ("x", "homberger", "fleets"):
        files = sorted(bench.data_dir.glob(f"large/{group}/*.vrp"))
        ours = bench.rows(
            {file.stem + group: partial(_solve_file, file, _LARGE_SECONDS) for file in files}, 1
        )
        theirs = bench.rows(
            {f"pyvrp-{file.stem}{group}": partial(_pyvrp, bench.peer_python, file) for file in files}, 1
        )
        _report(group, files, list(ours.values()))
        excess = [_excess(file, row["cost"]) for file, row in zip(files, theirs.values(), strict=True)]
        print(f"PyVRP: above the best known by {mean(excess):.2%}, from", *(f"{each:.2%}" for each in excess))


def cities(bench: Bench) -> None:
    """By size, since a run's peak memory is that of its process so far."""
    files = sorted(bench.data_dir.glob("large/belgium/*.vrp"), key=lambda file: file.stat().st_size)
    rows = bench.rows({file.stem: partial(_solve_file, file, _CITY_SECONDS) for file in files}, 1)
    _report("belgium", files, list(rows.values()))


def seeds(bench: Bench) -> None:
    for name in (each for each in _SEEDED_DAYS if (bench.data_dir / each).exists()):
        make = partial(rlhh_jax.read_instance, bench.data_dir / name, date=duties.DAYS[name])
        job = partial(partial, duties.solve_day, make, 60, num_workers=usable_cores())
        rows = bench.rows(
            {f"{Path(name).stem}-{seed}": job(seed=seed) for seed in range(_NUM_SEEDS)}, 1
        ).values()
        costs = [row["cost"] for row in rows]
        print(
            f"{name}: from {min(costs):.1f} to {max(costs):.1f}, {max(costs) / min(costs) - 1:.2%} apart; "
            f"drivers {sorted(len(row['routes']) for row in rows)}; mean gap {mean(row['gap'] for row in rows):.2%}"
        )


def _rate(make: partial[rlhh_jax.Problem], num_workers: int) -> Row:
    """Each worker gets the same work, so one that waits for another lowers the rate."""
    problem, work = make(seed=FIRST_TEST_SEED), num_workers * WORK_PER_SECOND * _SPEED_UP_SECONDS
    warm_up(problem.kind, None, None)
    result = rlhh_jax.solve(problem, work_limit=work, num_workers=num_workers)
    assert result.status == "feasible", "a proof would leave some of the work undone"
    return {"rate": work / result.seconds.total}


def _units(file: Path) -> tuple[str, str, int]:
    """Our rounding, PyVRP's, and the whole numbers of PyVRP in one of our units."""
    if file.parent.name in ("x", "belgium"):
        return "round", "round", 1
    if "_10_" in file.name:
        return "dimacs", "dimacs", 10
    return "thousandths" if file.name.startswith("PR") else "none", "exact", 1000


def _excess(file: Path, cost: float | None) -> float:
    """The fleets' solutions are published in PyVRP's units."""
    best = best_known(file) / (_units(file)[2] if file.parent.name == "fleets" else 1)
    return (cost or float("inf")) / best - 1


def _solve_file(file: Path, seconds: float) -> Row:
    started = time.perf_counter()
    problem = rlhh_jax.read_instance(file, rounding=_units(file)[0])
    reading = time.perf_counter() - started
    return solve_problem(problem, time_limit=seconds, num_workers=usable_cores()) | {"reading": reading}


def _pyvrp(python: str, file: Path) -> Row:
    _, rounding, scale = _units(file)
    request: Row = {"file": str(file.resolve()), "rounding": rounding, "seconds": _LARGE_SECONDS}
    if "ALLOWED_CLIENTS" in file.read_text():  # At this size, its first search never ends with the default.
        request["penalty"] = {"max_penalty": 10_000}
    with ThreadPoolExecutor() as pool:
        answers = pool.map(
            partial(run_peer, python, "pyvrp_fleet"),
            [request | {"seed": seed} for seed in range(usable_cores())],
        )
    return {"cost": min((answer["cost"] / scale for answer in answers if answer["cost"]), default=None)}


def _report(title: str, files: list[Path], rows: list[Row]) -> None:
    excess, gaps = (
        [_excess(file, row["cost"]) for file, row in zip(files, rows, strict=True)],
        [row["gap"] for row in rows],
    )
    for file, row, above in zip(files, rows, excess, strict=True):
        print(
            f"{file.stem}: {above:+.2%} against the best known; proved gap {row['gap']:.2%}; "
            f"read in {row['reading']:.1f} s; peak {row['peak_megabytes']:.0f} MB"
        )
    print(f"{title}: above by {mean(excess):.2%}; proved gap {mean(gaps):.2%}, worst {max(gaps):.2%}")
    print_discipline(dict(zip((file.stem for file in files), rows, strict=True)))
