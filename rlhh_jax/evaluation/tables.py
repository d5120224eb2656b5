"""A comparison as tables of text."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rlhh_jax.evaluation.comparison import Comparison
from rlhh_jax.evaluation.solve_tables import solve_tables
from rlhh_jax.evaluation.standing import HEURISTICS, mean_cost_and_seconds, net_of_drivers, standing
from rlhh_jax.evaluation.statistics import geometric_mean, mean_interval, ratio_interval
from rlhh_jax.evaluation.table import ReportTable
from rlhh_jax.policies.learned import AGENT

# For each group and policy, the mean cost and seconds; None where the measure is not ours.
Published = Mapping[str, Mapping[str, tuple[float | None, float | None]]]

NET_COST_NOTE = (
    "Each cost is less the fixed cost of the fewest drivers that any method used on that timetable."
)
_PUBLISHED_NOTE = (
    "Published: Xu, Shen and Liu, on their machine, with their limits; a subset may differ from theirs."
)
STANDING_NOTE = (
    "Gain, speed-up and rank are against the five heuristics alone; the first two against the one of least cost, "
    "and among those the fastest."
)


def make_tables(
    comparison: Comparison, published: Published | None = None, published_net: Published | None = None
) -> list[ReportTable]:
    own_code = _user_time(comparison)
    if comparison.has_whole_solves:
        return [*solve_tables(comparison), *own_code]
    title = f"By group, {comparison.preset} preset, {comparison.time_limit:g} s each"
    tables = [_by_group(comparison, published or {}, title)]
    if all(each.driver_cost for run in comparison.runs for each in run.values()):
        net = replace(comparison, runs=tuple(map(net_of_drivers, comparison.runs)))
        table = _by_group(net, published_net or {}, "The same, with costs in the paper's convention")
        tables.append(
            replace(table, note=f"{NET_COST_NOTE} {_PUBLISHED_NOTE if published_net else ''}".strip())
        )
    return [*tables, _by_policy(comparison), *own_code]


def _by_group(comparison: Comparison, published: Published, title: str) -> ReportTable:
    policies = comparison.policies
    has_rivals = AGENT in policies and not set(HEURISTICS).isdisjoint(policies)
    standing_header = ["gain", "speed-up", "rank"] if has_rivals else []
    rows = []
    for group, runs in comparison.runs_by_group().items():
        cells = [cost_cell(*mean_cost_and_seconds(runs, policy)) for policy in policies]
        rows.append([group, str(len(runs)), *cells, *(standing(runs).cells() if has_rivals else [])])
        if group in published:
            cells = [cost_cell(*published[group].get(policy, (None, None))) for policy in policies]
            rows.append(["  published", "", *cells, *("" for _ in standing_header)])
    note = "Mean cost (mean seconds, with the integer finish)."
    if has_rivals:
        note += f" {STANDING_NOTE}"
    if published:
        note += f" {_PUBLISHED_NOTE}"
    return ReportTable(title, note, ["group", "instances", *policies, *standing_header], rows)


def _user_time(comparison: Comparison) -> list[ReportTable]:
    """A table of the policies that ran a user's code, if any did."""
    rows = []
    for policy in comparison.policies:
        own = [run[policy] for run in comparison.runs]
        user, total = sum(each.user_seconds for each in own), sum(each.total_seconds for each in own)
        if user:
            rows.append([policy, f"{user / len(own):.4f}", f"{user / total:.1%}"])
    note = "Your policy, features, network and reductions. All seconds above include this time; counted work does not."
    return (
        [ReportTable("Time in your own code", note, ["policy", "mean seconds", "share of the total"], rows)]
        if rows
        else []
    )


def _by_policy(comparison: Comparison) -> ReportTable:
    reference = AGENT if AGENT in comparison.policies else comparison.policies[0]
    rows = []
    for policy in comparison.policies:
        own, seconds = [run[policy] for run in comparison.runs], comparison.root_seconds(policy)
        ratio = ratio_interval(comparison.root_seconds(reference), seconds)
        pairs = [(run[reference].cost, run[policy].cost) for run in comparison.runs]
        excess = [ours / theirs - 1 for ours, theirs in pairs if ours and theirs]
        rows.append(
            [
                policy,
                f"{sum(each.converged for each in own)}/{len(own)}",
                f"{np.mean([each.iterations for each in own]):.0f}",
                f"{geometric_mean(seconds):.3f}",
                cost_cell(mean_cost_and_seconds(comparison.runs, policy)[0], None),
                f"{np.mean([each.routes for each in own]):.1f}",
                "" if policy == reference else "{:.2f} [{:.2f}, {:.2f}]".format(*ratio),
                ""
                if policy == reference or not excess
                else "{:+.2%} [{:+.2%}, {:+.2%}]".format(*mean_interval(excess)),
            ]
        )
    header = [
        "policy",
        "converged",
        "iterations",
        "root s",
        "cost",
        "routes",
        f"{reference} time ratio",
        f"{reference} extra cost",
    ]
    note = (
        "Root seconds are a geometric mean; a run that did not converge counts at its limit. The last two columns "
        f"are paired, with 95% bootstrap intervals: {reference} is better below 1 and below 0."
    )
    return ReportTable("By policy", note, header, rows)


def cost_cell(cost: float | None, seconds: float | None) -> str:
    shown_cost = "" if cost is None else "unsolved" if cost == math.inf else f"{cost:.1f}"
    shown_seconds = "" if seconds is None else f"({seconds:.{2 if seconds < 10 else 0}f})"
    return f"{shown_cost} {shown_seconds}".strip()
