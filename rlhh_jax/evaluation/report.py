"""The report of a comparison."""

import os

from rlhh_jax.evaluation.comparison import Comparison
from rlhh_jax.evaluation.page import page, picture_sections, table_section
from rlhh_jax.evaluation.table import ReportTable
from rlhh_jax.evaluation.tables import Published, make_tables
from rlhh_jax.plots.comparisons import comparison_plots
from rlhh_jax.runtime.atomic import atomic_write


def write_report(
    comparison: Comparison,
    path: str | os.PathLike[str],
    published: Published | None = None,
    published_net: Published | None = None,
) -> None:
    """Write the tables and, with the `plot` extra, the pictures, as one HTML file.

    Args:
        published: For each group and policy, a cost and seconds from elsewhere to show beside ours.
        published_net: The same for timetables' costs in the paper's convention, which leaves out most fixed costs.
    """
    cut = " It was interrupted, so some instances are missing." if comparison.interrupted else ""
    shared = "pricer, master and integer finish, and no improvement phase"
    shared = "operators and time limit" if comparison.has_whole_solves else shared
    limit = comparison.time_limit if comparison.has_whole_solves else None
    cells = [
        [_text(getattr(each, column)) for column in comparison.columns]
        for run in comparison.runs
        for each in run.values()
    ]
    every_run = table_section(ReportTable("Runs", "", comparison.columns, cells))
    sections = [
        *map(table_section, make_tables(comparison, published, published_net)),
        *picture_sections(
            comparison_plots(comparison.runs, comparison.policies, comparison.checkpoint, limit)
        ),
        f"<details><summary>Every run</summary>{every_run}</details>",
    ]
    sizes = f"{len(comparison.policies)} policies on {len(comparison.runs)} instances"
    atomic_write(path, page("Policies compared", f"{sizes}, with the same {shared}.{cut}", sections))


def _text(value: object) -> str:
    return "" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)
