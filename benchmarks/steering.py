"""The `full` agents against the hand-written schedule and the bandit, by the area under the proved gap."""

import functools
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

import rlhh_jax
from benchmarks.duties import DAYS
from benchmarks.harness import Bench, Row
from benchmarks.trained import label_of, trained_agents
from rlhh_jax.evaluation.generated import FIRST_TEST_SEED
from rlhh_jax.evaluation.mixed import mixed_instance, spread_instances
from rlhh_jax.evaluation.statistics import geometric_mean, mean_interval, ratio_interval

BASELINES = ("cascade", "bandit")
# The files, and how each is read.
PUBLIC = {
    "vrptw": {
        **{f"solomon/{name}.txt": {"rounding": "dimacs"} for name in ("C104", "R107", "R205", "RC104")},
        **{
            f"homberger/{name}.txt": {"rounding": "dimacs"}
            for name in (
                "C1_4_2",
                "C2_2_3",
                "C2_6_1",
                "R1_2_2",
                "R1_6_3",
                "R2_4_1",
                "RC1_4_3",
                "RC1_6_1",
                "RC2_2_2",
            )
        },
        **{f"vrplib/{name}.vrp": {"rounding": "dimacs"} for name in ("R1_10_1", "RC2_10_1")},
        "vrplib/ORTEC-VRPTW-ASYM-00c5356f-d1-n258-k12.txt": {},
        "cvrp/X-n110-k13.vrp": {"rounding": "round"},
        **{
            f"fleets/{name}.vrp": {"rounding": "dimacs" if name.startswith("PC") else "thousandths"}
            for name in ("HFVRP-X110-HD", "MDVRPTW-PR11A", "SDVRPTW-PR11", "PCVRPTW-R1_10_4")
        },
    },
    "bdsp": {
        **{f"bdsp/shift_{size}_{number}.csv": {} for size in (100, 150, 200) for number in ("11", "12")},
        **{name: {"date": date} for name, date in DAYS.items() if "caltrain" not in name},
        "timetables/ortools_200.csv": {},
        **{
            f"austria/realistic_{name}.json": {}
            for name in ("20_6", "30_11", "40_16", "50_21", "60_26", "80_36", "100_46", "150_51")
        },
    },
}
NUM_GENERATED = 21


def at_20_seconds(bench: Bench) -> None:
    _compare(bench, 20.0)


def at_5_seconds(bench: Bench) -> None:
    _compare(bench, 5.0)


def at_120_seconds(bench: Bench) -> None:
    """The shipped agents, on every fourth instance."""
    _compare(bench, 120.0, stride=4)


def _compare(bench: Bench, seconds: float, stride: int = 1) -> None:
    for kind, files in PUBLIC.items():
        makers = {
            name.rpartition("/")[2]: partial(rlhh_jax.read_instance, bench.data_dir / name, **options)
            for name, options in files.items()
            if (bench.data_dir / name).exists()
        }
        generated = spread_instances(kind, NUM_GENERATED, FIRST_TEST_SEED)
        makers |= {f"generated-{kind}-{number}": make for number, make in enumerate(generated)}
        makers, shipped = dict(list(makers.items())[::stride]), f"{kind}-full"
        agents = trained_agents(bench, shipped) if stride == 1 else {label_of(shipped): shipped}
        options = {name: {"policy": name} for name in BASELINES}
        options |= {label: {"checkpoint": source} for label, source in agents.items()}
        rows = bench.rows(
            {
                f"{name}-{policy}": partial(_solve, make, seconds, own)
                for name, make in makers.items()
                for policy, own in options.items()
            }
        )
        for title, names in {
            "all": list(makers),
            "public": [name for name in makers if not name.startswith("generated")],
            "generated": [name for name in makers if name.startswith("generated")],
        }.items():
            print(f"{kind}, {title}, {len(names)} instances, {seconds:g} s")
            _print({policy: [rows[f"{name}-{policy}"] for name in names] for policy in options}, list(agents))


def _print(runs: Mapping[str, Sequence[Row]], agents: Sequence[str]) -> None:
    """Over several seeds, each instance counts once, with the geometric mean of their figures."""
    areas, costs = (
        {name: np.array([row[key] for row in runs[name]]) for name in runs} for key in ("area", "cost")
    )
    for name, rows in runs.items():
        print(
            f"  {name}: area {geometric_mean(areas[name]):.3f}; last gap {np.mean([row['gap'] for row in rows]):.2%}; "
            f"{sum(row['gap'] == 0 for row in rows)} proved; worst time {max(row['seconds'] for row in rows):.1f} s"
        )
    for figures in (areas, costs):
        figures["all seeds"] = np.exp(np.mean([np.log(figures[name]) for name in agents], axis=0))
    for name in ("bandit", *agents, *["all seeds"] * (len(agents) > 1)):
        for baseline in (each for each in BASELINES if each != name):
            ratio, excess = (
                ratio_interval(areas[name], areas[baseline]),
                mean_interval(costs[name] / costs[baseline] - 1),
            )
            print(
                f"  {name} against {baseline}: area {{:.3f}} [{{:.3f}}, {{:.3f}}]".format(*ratio),
                "cost {:+.2%} [{:+.2%}, {:+.2%}]".format(*excess),
                sep="; ",
            )


def _solve(make: Callable[[], rlhh_jax.Problem], seconds: float, options: Row) -> Row:
    """On the wall clock, with the network's building and the reading of the agent."""
    problem = make()
    _warm_up(problem.kind)
    result = rlhh_jax.solve(problem, time_limit=seconds, num_workers=1, **options)
    figures = {"size": problem.size, "cost": result.cost, "gap": result.gap, "seconds": result.seconds.total}
    return figures | {"area": result.gap_area(seconds)}


@functools.cache
def _warm_up(kind: str) -> None:
    for number in (3, 4, 8):
        rlhh_jax.solve(mixed_instance(kind, number, 0.0, 0), policy="bandit", work_limit=3e5)
