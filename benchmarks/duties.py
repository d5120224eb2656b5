"""Duties at real sizes: feeds, the Austrian benchmark, and the most trips that are allowed."""

import csv
import time
from functools import cache, partial
from pathlib import Path
from statistics import mean

import rlhh_jax
from benchmarks.harness import Bench, Row, print_discipline, solve_problem
from rlhh_jax.evaluation.generated import FIRST_TEST_SEED
from rlhh_jax.runtime.cores import usable_cores

# A file that is not there is passed over.
DAYS = {
    "gtfs/caltrain.zip": "2017-07-25",
    "gtfs/berlin.zip": "2020-12-01",
    "gtfs/porto_alegre.zip": "2019-02-05",
    "gtfs/cairns.zip": "2014-06-03",
    "gtfs/nyc_subway.zip": "2024-12-17",
    "gtfs/seattle.zip": "2017-11-28",
    "timetables/ortools_1356.csv": None,
}
LIMITS = (10, 60, 120)
# The best costs and bounds of Kletzander, Musliu, Mannelli Mazzoli and Van Hentenryck.
PUBLISHED = Path(__file__).with_name("austria_published.csv")
# The sizes of a group, in vehicles, and its seconds.
AUSTRIAN_GROUPS = ((range(10, 11), 30), (range(20, 101), 300), (range(150, 251), 600))
MANY_TRIPS = {
    "no places": {},
    "200 places": {"num_places": 200},
    "10 places, Austrian rules": {"num_places": 10, "rules": rlhh_jax.AustrianRules()},
}


def feeds(bench: Bench) -> None:
    makers = {
        Path(name).stem: partial(rlhh_jax.read_instance, bench.data_dir / name, date=date)
        for name, date in DAYS.items()
        if (bench.data_dir / name).exists()
    }
    makers["generated"] = partial(rlhh_jax.generate_bdsp, 1000, seed=5, durations="normal")
    rows = bench.rows(
        {
            f"{name}-{limit}": partial(solve_day, make, limit)
            for limit in LIMITS
            for name, make in makers.items()
        }
    )
    for name in makers:
        runs = [rows[f"{name}-{limit}"] for limit in LIMITS]
        print(
            name, *(f"{run['cost']:.1f} ({len(run['routes'])} drivers, gap {run['gap']:.2%})" for run in runs)
        )
    gaps = [rows[f"{name}-{LIMITS[-1]}"]["gap"] for name in makers]
    print(f"proved gap at {LIMITS[-1]} s: mean {mean(gaps):.2%}, worst {max(gaps):.2%}")
    print_discipline(rows)


def austria(bench: Bench) -> None:
    published = {row["instance"]: row for row in csv.DictReader(PUBLISHED.read_text().splitlines())}
    groups = [
        ([name for name in published if int(name.split("_")[1]) in sizes], limit)
        for sizes, limit in AUSTRIAN_GROUPS
    ]
    rows = bench.rows(
        {
            name: partial(
                solve_day, partial(rlhh_jax.read_instance, bench.data_dir / f"austria/{name}.json"), limit
            )
            for names, limit in reversed(groups)
            for name in names
        }
    )
    excess = {name: row["cost"] / float(published[name]["best_cost"]) - 1 for name, row in rows.items()}
    for names, limit in groups:
        for name in names:
            row = rows[name]
            print(
                f"{name}: {row['status']} in {row['wall']:.1f} s; cost {row['cost']:.0f} ({excess[name]:+.2%}); "
                f"bound {row['lower_bound']:.0f}, published {published[name]['best_bound'] or 'none'}; "
                f"gap {row['gap']:.2%}; peak {row['peak_megabytes']:.0f} MB"
            )
        print(f"{limit} s: {mean(excess[name] for name in names):+.2%} against the best published cost")
    print(f"mean proved gap {mean(row['gap'] for row in rows.values()):.2%}")
    print_discipline(rows)


def many_trips(bench: Bench) -> None:
    make = partial(rlhh_jax.generate_bdsp, 20_000, seed=FIRST_TEST_SEED, durations="normal")
    job = partial(partial, solve_day, seconds=30, num_workers=usable_cores())
    jobs = {name: job(partial(make, **options)) for name, options in MANY_TRIPS.items()}
    rows = bench.rows(jobs, 1)
    for name, row in rows.items():
        print(
            f"{name}: made in {row['making']:.2f} s, solved in {row['wall']:.2f} s; gap {row['gap']:.1%}; "
            f"peak {row['peak_megabytes']:.0f} MB"
        )
    print_discipline(rows)


def solve_day(make: partial[rlhh_jax.Problem], seconds: float, **options: int) -> Row:
    started = time.perf_counter()
    problem = make()
    making = time.perf_counter() - started
    _warm_up(problem.rules)
    return solve_problem(problem, time_limit=seconds, **options) | {"making": making}


@cache
def _warm_up(rules: rlhh_jax.DutyRules | rlhh_jax.AustrianRules) -> None:
    """Each set of rules has its own kernels, and only a large timetable runs them all."""
    large = rlhh_jax.generate_bdsp(250, num_places=5, rules=rules)
    for policy in (None, "cascade"):
        rlhh_jax.solve(large, policy=policy, work_limit=2e6)
