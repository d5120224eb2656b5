"""A comparison as tables of text."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from rlhh_jax.evaluation.comparison import Comparison, Measurement
from rlhh_jax.evaluation.solve_tables import solve_tables
from rlhh_jax.evaluation.statistics import geometric_mean, mean_interval, ratio_interval
from rlhh_jax.evaluation.table import Table
from rlhh_jax.policies.learned import AGENT

# For each group and policy, the mean cost and seconds; None where the measure is not ours.
Published = Mapping[str, Mapping[str, tuple[float | None, float | None]]]

# Costs that differ by less than this share are a tie.
_TIE = 1e-6


def make_tables(comparison: Comparison, published: Published | None = None) -> list[Table]:
    if comparison.has_whole_solves:
        return solve_tables(comparison)
    return [_by_group(comparison, published or {}), _by_policy(comparison)]


def _by_group(comparison: Comparison, published: Published) -> Table:
    """The paper's table."""
    policies = comparison.policies
    has_rivals = AGENT in policies and len(policies) > 1
    rows = []
    for group in dict.fromkeys(comparison.groups):
        runs = [run for run, label in zip(comparison.runs, comparison.groups, strict=True) if label == group]
        means = {
            policy: (
                _mean_cost([run[policy] for run in runs]),
                float(np.mean([run[policy].total_seconds for run in runs])),
            )
            for policy in policies
        }
        rows.append([group, str(len(runs)), *(_cell(*means[policy]) for policy in policies)])
        rows[-1] += _against_best(means) if has_rivals else []
        if group in published:
            cells = [_cell(*published[group].get(policy, (None, None))) for policy in policies]
            rows.append(["  published", "", *cells, *[""] * 3 * has_rivals])
    note = "Mean cost (mean seconds, with the integer finish)."
    if has_rivals:
        note += " Gain and speed-up are against the baseline of least cost, and among those the fastest."
    if published:
        note += " Published: Xu, Shen and Liu, on their machine, with their limits; a subset may differ from theirs."
    header = ["group", "instances", *policies, *["gain", "speed-up", "rank"] * has_rivals]
    return Table(
        f"By group, {comparison.preset} preset, {comparison.time_limit:g} s each", note, header, rows
    )


def _against_best(means: Mapping[str, tuple[float, float]]) -> list[str]:
    cost, seconds = means[AGENT]
    rivals = [mean for policy, mean in means.items() if policy != AGENT]
    least = min(rival_cost for rival_cost, _ in rivals)
    fastest = min(rival_seconds for rival_cost, rival_seconds in rivals if rival_cost <= least * (1 + _TIE))
    rank = 1 + sum(rival_cost < cost * (1 - _TIE) for rival_cost, _ in rivals)
    gain = f"{round(1 - cost / least, 6) + 0:+.2%}" if 0 < least < math.inf and cost < math.inf else "-"
    return [gain, f"{fastest / seconds:.2f}x", str(rank)]


def _by_policy(comparison: Comparison) -> Table:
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
                _cell(_mean_cost(own), None),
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
    return Table("By policy", note, header, rows)


def _mean_cost(measurements: Sequence[Measurement]) -> float:
    return float(np.mean([math.inf if each.cost is None else each.cost for each in measurements]))


def _cell(cost: float | None, seconds: float | None) -> str:
    shown_cost = "" if cost is None else "unsolved" if cost == math.inf else f"{cost:.1f}"
    shown_seconds = "" if seconds is None else f"({seconds:.{2 if seconds < 10 else 0}f})"
    return f"{shown_cost} {shown_seconds}".strip()
