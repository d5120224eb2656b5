"""What the paper says of its results, beside the same measure of ours."""

from collections.abc import Mapping, Sequence

from rlhh_jax.evaluation.comparison import Comparison
from rlhh_jax.evaluation.standing import (
    HEURISTICS,
    PAPER_POLICIES,
    TIE,
    Runs,
    mean_cost_and_seconds,
    standing,
)
from rlhh_jax.evaluation.statistics import geometric_mean, mean_interval, ratio_interval
from rlhh_jax.evaluation.suites import SUITES, published_rows
from rlhh_jax.evaluation.table import ReportTable
from rlhh_jax.paper.comparisons import CONVERGENCE
from rlhh_jax.paper.curves import Curve
from rlhh_jax.paper.tables import in_papers_convention
from rlhh_jax.policies.learned import AGENT


def claims(comparisons: Mapping[str, Comparison], curves: Sequence[Curve]) -> ReportTable:
    small, timetables = comparisons["vrptw-small"], in_papers_convention(comparisons["bdsp"])
    rows = [
        ["Every method converges to the same LP value", "yes", _lp_agreement(comparisons)],
        *_small_ranks(small),
        *_group_claims("Solomon, 50 to 100 customers", comparisons["vrptw-large"], "vrptw-large"),
        *_group_claims("200 to 600 customers", comparisons["homberger"], "homberger"),
        *_group_claims("Timetables", timetables, "bdsp"),
        [
            "R201, 100 customers: its root time over the fastest heuristic's",
            "about 0.5",
            _time_against_fastest(comparisons[CONVERGENCE["vrptw"]].runs[-1]),
        ],
        [
            "The slowest heuristic on the small instances",
            "BP",
            max(HEURISTICS, key=lambda name: _root_time(small, name)).upper(),
        ],
        [
            f"Fixed instances: after {curves[0].first_late_episode} episodes its mean cost is below every heuristic's",
            "yes",
            f"on {sum(curve.late_cost < min(curve.heuristics.values()) for curve in curves)} of {len(curves)}",
        ],
    ]
    return ReportTable(
        "The paper's claims",
        "The tables and figures below have the details.",
        ["claim", "published", "here"],
        rows,
    )


def paired(comparisons: Mapping[str, Comparison]) -> ReportTable:
    rows = []
    for name in SUITES:
        comparison = comparisons[name]
        solved = [run for run in comparison.runs if all(each.cost for each in run.values())]
        cheapest = min(HEURISTICS, key=lambda policy: mean_cost_and_seconds(comparison.runs, policy)[0])
        excess = [(run[AGENT].cost or 0.0) / (run[cheapest].cost or 1.0) - 1 for run in solved]
        cost = "{:+.2%} [{:+.2%}, {:+.2%}]".format(*mean_interval(excess)) if excess else "-"
        converged = sum(run[AGENT].converged for run in comparison.runs)
        ended = [run for run in comparison.runs if all(each.converged for each in run.values())]
        rows.append(
            [
                name,
                f"{converged}/{len(comparison.runs)}",
                f"{cheapest.upper()}: {cost}",
                str(len(ended)),
                _time_ratio(ended),
            ]
        )
    header = [
        "suite",
        "agent converged",
        "extra cost against the cheapest",
        "all converged",
        "root time against the fastest",
    ]
    note = (
        "Paired, with 95% bootstrap intervals; the agent is better below 0 and below 1. Each heuristic is chosen in "
        "hindsight. Times are from the instances on which all six roots converged. Timetables count by total cost."
    )
    return ReportTable("The agent against the best heuristic", note, header, rows)


def _lp_agreement(comparisons: Mapping[str, Comparison]) -> str:
    runs = [run for name in SUITES for run in comparisons[name].runs]
    values = [[each.lp_value for each in run.values() if each.converged and each.lp_value] for run in runs]
    spreads = [max(own) / min(own) - 1 for own in values if len(own) > 1]
    return f"to {max(spreads):.0e} on {len(spreads)} instances" if spreads else "too few converged"


def _small_ranks(small: Comparison) -> list[list[str]]:
    published = [int(row["rank"]) for row in published_rows("vrptw_small")]
    ours = [standing([run]).rank for run in small.runs]
    alone = [
        float(row["rlhh_cost"]) < min(float(row[f"{name}_cost"]) for name in HEURISTICS) * (1 - TIE)
        for row in published_rows("vrptw_small")
    ]
    return [
        [
            "Small instances: the agent has the least cost, perhaps tied",
            *(_count([rank == 1 for rank in ranks]) for ranks in (published, ours)),
        ],
        [
            "Small instances: its cost is below every heuristic's",
            _count(alone),
            _count([(standing([run]).gain or 0.0) > 0 for run in small.runs]),
        ],
        [
            "Small instances: it is among the best three",
            *(_count([rank <= 3 for rank in ranks]) for ranks in (published, ours)),
        ],
    ]


def _group_claims(subject: str, comparison: Comparison, suite: str) -> list[list[str]]:
    published = [row for row in published_rows("groups") if row["suite"] == suite]
    ours = [standing(runs) for runs in comparison.runs_by_group().values()]
    gains = [float(row["gain_percent"]) / 100 for row in published], [each.gain or 0.0 for each in ours]
    rows = [
        [f"{subject}: groups with a gain", *(_count([gain > 0 for gain in own]) for own in gains)],
        [f"{subject}: the gains' range", *(f"{min(own):+.1%} to {max(own):+.1%}" for own in gains)],
    ]
    if published[0]["speed_up"]:
        speed_ups = [float(row["speed_up"]) for row in published], [round(each.speed_up, 1) for each in ours]
        counts = (_count([speed_up > 1 for speed_up in own]) for own in speed_ups)
        rows.append([f"{subject}: groups with a speed-up of 1.1 or more", *counts])
    return rows


def _time_against_fastest(run: Runs) -> str:
    times = {name: run[name].cg_seconds for name in PAPER_POLICIES if run[name].converged}
    rivals = [name for name in HEURISTICS if name in times]
    if AGENT not in times or not rivals:
        return "converged: " + (", ".join(map(str.upper, times)) or "none")
    fastest = min(rivals, key=times.__getitem__)
    return f"{times[AGENT] / times[fastest]:.2f}, against {fastest.upper()}"


def _time_ratio(runs: Sequence[Runs]) -> str:
    if len(runs) < 2:
        return "-"
    seconds = {name: [run[name].cg_seconds for run in runs] for name in PAPER_POLICIES}
    fastest = min(HEURISTICS, key=lambda name: geometric_mean(seconds[name]))
    return "{}: {:.2f} [{:.2f}, {:.2f}]".format(
        fastest.upper(), *ratio_interval(seconds[AGENT], seconds[fastest])
    )


def _root_time(comparison: Comparison, policy: str) -> float:
    return geometric_mean([run[policy].cg_seconds for run in comparison.runs])


def _count(outcomes: Sequence[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)}"
