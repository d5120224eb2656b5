"""The paper's tables, with a row of ours above each published one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rlhh_jax.evaluation.comparison import Comparison
from rlhh_jax.evaluation.standing import PAPER_POLICIES, Runs, mean_cost_and_seconds, net_of_drivers, standing
from rlhh_jax.evaluation.suites import published_means, published_rows
from rlhh_jax.evaluation.table import ReportTable
from rlhh_jax.evaluation.tables import NET_COST_NOTE, STANDING_NOTE, cost_cell
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import BDSP, generate_bdsp
from rlhh_jax.problems.bdsp.generator import PERCENT_BY_START_HOUR
from rlhh_jax.solver.presets import PAPER

_PUBLISHED_STRENGTHS = {
    "be1": "0.1, 0.3, 0.5, 0.7",
    "be2": "0.1, 0.2, 0.3",
    "be3": "0.3, 0.5, 0.7",
    "bn": "0.9, 0.7, 0.3",
    "bp": "3, 5, 7, 9",
}
_RESULT_HEADER = (*(name.upper() for name in PAPER_POLICIES), "gain", "speed-up", "rank", "converged")
_RESULT_NOTE = (
    f"Cost (seconds, with the integer master). {STANDING_NOTE} Ties share a rank. "
    "Converged counts the runs whose root ended with a proof."
)
_NUM_GENERATED, _GENERATED_SIZE = 100, 200


def parameters() -> ReportTable:
    rows = [
        [
            action.name.upper(),
            ", ".join(f"{attempt.strength:g}" for attempt in action.attempts if attempt.reduction),
            _PUBLISHED_STRENGTHS[action.name],
        ]
        for action in PAPER.actions[: PAPER.num_agent_actions]
    ]
    note = "Each heuristic tries these in turn, and then the whole network. BE3's are shares of the number of nodes."
    return ReportTable("Table 1: the heuristics' parameters", note, ["heuristic", "ours", "published"], rows)


def by_instance(title: str, small: Comparison, groups: Sequence[str]) -> ReportTable:
    published = {(row["instance"], int(row["num_customers"])): row for row in published_rows("vrptw_small")}
    rows = []
    for group, run in zip(small.groups, small.runs, strict=True):
        if group in groups:
            first = run[PAPER_POLICIES[0]]
            name = first.instance.partition(".")[0]
            rows += [_ours(f"{name} {first.size}", [run]), _theirs(published[name, first.size])]
    return ReportTable(title, _RESULT_NOTE, ["instance", *_RESULT_HEADER], rows)


def by_group(title: str, comparison: Comparison, suite: str | None) -> ReportTable:
    """With the published rows of that suite, if one is named."""
    published = {row["group"]: row for row in published_rows("groups") if row["suite"] == suite}
    rows = []
    for group, runs in comparison.runs_by_group().items():
        rows.append(_ours(group, runs))
        if group in published:
            rows.append(_theirs(published[group]))
    return ReportTable(title, f"Means over each group. {_RESULT_NOTE}", ["group", *_RESULT_HEADER], rows)


def in_papers_convention(timetables: Comparison) -> Comparison:
    return replace(timetables, runs=tuple(map(net_of_drivers, timetables.runs)))


def net_timetable_costs(title: str, timetables: Comparison) -> ReportTable:
    table = by_group(title, in_papers_convention(timetables), "bdsp")
    caveat = "So a method that saves a driver raises the others' figures, and ours compare only roughly with theirs."
    return replace(table, note=f"{table.note} {NET_COST_NOTE} {caveat}")


def start_hours(test_files: Sequence[Problem]) -> ReportTable:
    generated = [generate_bdsp(_GENERATED_SIZE, seed=seed) for seed in range(_NUM_GENERATED)]
    rows = [["published", *map(str, PERCENT_BY_START_HOUR)]]
    for label, problems in (("the paper's files", test_files), ("our generator", generated)):
        starts = np.concatenate([problem.start for problem in problems if isinstance(problem, BDSP)])
        counts = np.bincount((starts // 60).astype(int) % 24, minlength=24)
        rows.append([label, *(f"{100 * count / len(starts):.1f}" for count in counts)])
    note = f"Percent of trips. The last row is from {_NUM_GENERATED} timetables of {_GENERATED_SIZE} trips."
    return ReportTable("Table 5: the hours at which trips start", note, ["hour", *map(str, range(24))], rows)


def _ours(label: str, runs: Sequence[Runs]) -> list[str]:
    cells = [cost_cell(*mean_cost_and_seconds(runs, policy)) for policy in PAPER_POLICIES]
    converged = [each.converged for run in runs for each in run.values()]
    return [label, *cells, *standing(runs).cells(), f"{sum(converged)}/{len(converged)}"]


def _theirs(row: Mapping[str, str]) -> list[str]:
    """Only what the paper prints."""
    gain = f"{float(row['gain_percent']):+.2f}%" if row.get("gain_percent") else ""
    speed_up = f"{row['speed_up']}x" if row["speed_up"] else ""
    cells = [cost_cell(*mean) for mean in published_means([row]).values()]
    return ["  published", *cells, gain, speed_up, row.get("rank", ""), ""]
