"""Run what is missing of the paper's experiments, and write the report."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rlhh_jax.evaluation.comparison import Comparison
from rlhh_jax.evaluation.page import page, picture_sections, table_section
from rlhh_jax.evaluation.table import ReportTable
from rlhh_jax.paper import claims, figures, tables
from rlhh_jax.paper.comparisons import CONVERGENCE, compare, load_experiments
from rlhh_jax.paper.curves import Curve, training_curves
from rlhh_jax.paper.plan import Plan
from rlhh_jax.runtime.atomic import atomic_write, ensure_writable
from rlhh_jax.runtime.extras import require
from rlhh_jax.solver.policy_names import learned_policy
from rlhh_jax.solver.presets import PAPER

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def reproduce(plan: Plan) -> tuple[list[ReportTable], Path]:
    """Returns the tables that sum the results up, and the report's path. Each suite's runs go to a CSV file."""
    report = plan.folder / "report.html"
    require("matplotlib", "plot")
    suites = load_experiments(plan)
    for suite in suites.values():
        learned_policy(plan.agents[suite.problems[0].kind], PAPER, suite.problems[0])
    ensure_writable(report)
    comparisons = {name: compare(plan, name, suite) for name, suite in suites.items()}
    for name, comparison in comparisons.items():
        comparison.save(plan.folder / f"{name}.csv")
    curves, small = training_curves(plan), comparisons["vrptw-small"]
    summary = [claims.claims(comparisons, curves), claims.paired(comparisons)]
    details = [
        tables.parameters(),
        tables.by_instance("Table 2: small R2 instances", small, ["R2"]),
        tables.by_group("Table 3: Solomon, 50 to 100 customers", comparisons["vrptw-large"], "vrptw-large"),
        tables.net_timetable_costs("Table 4: timetables, in the paper's convention", comparisons["bdsp"]),
        tables.by_group("Table 4 with total costs", comparisons["bdsp"], None),
        tables.start_hours(suites["bdsp"].problems),
        tables.by_instance("Table 6: small C2 and RC2 instances", small, ["C2", "RC2"]),
        tables.by_group("Table 7: 200 to 600 customers", comparisons["homberger"], "homberger"),
    ]
    sections = [
        *map(table_section, summary),
        *picture_sections(_figures(comparisons, curves)),
        *map(table_section, details),
    ]
    atomic_write(report, page("RLHH, run again", _method(plan), sections))
    return summary, report


def _figures(
    comparisons: Mapping[str, Comparison], curves: Sequence[Curve]
) -> Iterator[tuple[str, "Figure"]]:
    yield "Figure 1: the method", figures.framework()
    yield "Figure 2: training on a fixed instance", figures.training(curves)
    yield "Figure 3: convergence for routes", figures.convergence(comparisons[CONVERGENCE["vrptw"]])
    yield "Figure 4: convergence for timetables", figures.convergence(comparisons[CONVERGENCE["bdsp"]])


def _method(plan: Plan) -> str:
    agents = " and ".join(
        f"for {kind} that of episode {agent.metadata['episode']:,} of {agent.metadata['episodes_run']:,}"
        for kind, agent in plan.agents.items()
    )
    scaled = (
        f" This is a test at a scale of {plan.scale:g}, with fewer instances, seeds and episodes."
        if plan.scale < 1
        else ""
    )
    return (
        "The experiments of Xu, Shen and Liu (arXiv 2310.09686) under the paper preset, beside their figures. "
        f"A run has at most {plan.scale * plan.time_limit:g} s, of which the root may use four fifths; the paper gives "
        f"600 or 3,600 s, on another machine. Runs were made {plan.num_workers} at a time. Where a root has not "
        f"converged, a cost says only how far its method got. The agent is {agents}.{scaled}"
    )
