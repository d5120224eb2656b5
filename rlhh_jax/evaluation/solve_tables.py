"""A comparison of whole solves as tables: the area under the proved gap, and what the agent prefers when."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from rlhh_jax.evaluation.comparison import Comparison, Measurement
from rlhh_jax.evaluation.statistics import geometric_mean, mean_interval, ratio_interval
from rlhh_jax.evaluation.table import ReportTable
from rlhh_jax.plots.choices import choice_spans
from rlhh_jax.policies.learned import AGENT
from rlhh_jax.search.incumbent import capped_gap

_TIME_EDGES, _TIME_NAMES = (0.05, 0.3), ("first 5%", "5% to 30%", "after 30%")
_GAP_EDGES, _GAP_NAMES = (0.01, 0.1), ("under 1%", "1% to 10%", "above 10%")
_NUM_PREFERRED = 3


def solve_tables(comparison: Comparison) -> list[ReportTable]:
    tables = [_by_group(comparison), _by_policy(comparison)]
    if AGENT in comparison.policies and (preferences := _preferences(comparison)).rows:
        tables.append(preferences)
    return tables


def _by_group(comparison: Comparison) -> ReportTable:
    rows = []
    for group, runs in comparison.runs_by_group().items():
        owns = ([run[policy] for run in runs] for policy in comparison.policies)
        rows.append([group, str(len(runs)), *(f"{_area(own):.3f} ({_mean_gap(own):.2%})" for own in owns)])
    return ReportTable(
        f"By group, {comparison.preset} preset, {comparison.time_limit:g} s each",
        "The area under the proved gap in seconds, as a geometric mean (the mean gap at the end). "
        "A gap of 10% for 2 s has an area of 0.2.",
        ["group", "instances", *comparison.policies],
        rows,
    )


def _by_policy(comparison: Comparison) -> ReportTable:
    reference = AGENT if AGENT in comparison.policies else comparison.policies[0]
    ours, rows = [run[reference] for run in comparison.runs], []
    for policy in comparison.policies:
        own = [run[policy] for run in comparison.runs]
        ratio = ratio_interval([each.gap_area for each in ours], [each.gap_area for each in own])
        excess = [a.cost / b.cost - 1 for a, b in zip(ours, own, strict=True) if a.cost and b.cost]
        is_rival = policy != reference
        rows.append(
            [
                policy,
                f"{sum(each.gap == 0 for each in own)}/{len(own)}",
                f"{_area(own):.3f}",
                f"{_mean_gap(own):.2%}",
                "{:.2f} [{:.2f}, {:.2f}]".format(*ratio) if is_rival else "",
                "{:+.2%} [{:+.2%}, {:+.2%}]".format(*mean_interval(excess)) if is_rival and excess else "",
            ]
        )
    return ReportTable(
        "By policy",
        f"The last two columns are paired, with 95% bootstrap intervals: {reference} is better below 1 and below 0.",
        ["policy", "optimal", "area", "last gap", f"{reference} area ratio", f"{reference} extra cost"],
        rows,
    )


def _preferences(comparison: Comparison) -> ReportTable:
    seconds = defaultdict[tuple[int, int], dict[str, float]](lambda: defaultdict(float))
    counts = Counter[tuple[int, int]]()
    for run in comparison.runs:
        for span in choice_spans(run[AGENT].history, run[AGENT].total_seconds):
            elapsed = span.start / comparison.time_limit
            state = bisect.bisect(_TIME_EDGES, elapsed), -bisect.bisect(_GAP_EDGES, span.gap)
            seconds[state][span.subject] += span.end - span.start
            counts[state] += 1
    rows = []
    for (time, gap), spent in sorted(seconds.items()):
        total, ranked = sum(spent.values()) or 1.0, sorted(spent, key=spent.__getitem__, reverse=True)
        cells = [f"{name} {spent[name] / total:.0%}" for name in ranked] + [""] * _NUM_PREFERRED
        rows.append([_TIME_NAMES[time], _GAP_NAMES[-gap], str(counts[time, gap]), *cells[:_NUM_PREFERRED]])
    return ReportTable(
        "What the agent prefers",
        "By the share of the limit that was gone and the proved gap when it chose: its choices, "
        "and the operators that got the most of their time.",
        ["limit", "gap", "choices", "first", "second", "third"],
        rows,
    )


def _area(measurements: Sequence[Measurement]) -> float:
    return geometric_mean([each.gap_area for each in measurements])


def _mean_gap(measurements: Sequence[Measurement]) -> float:
    return float(np.mean([capped_gap(each.gap) for each in measurements]))
