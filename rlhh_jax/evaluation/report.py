"""A comparison as one HTML file that needs nothing else."""

import base64
import logging
import os
from html import escape

from rlhh_jax.errors import MissingExtraError
from rlhh_jax.evaluation.comparison import Comparison
from rlhh_jax.evaluation.table import Table
from rlhh_jax.evaluation.tables import Published, make_tables
from rlhh_jax.plots.comparisons import comparison_plots
from rlhh_jax.plots.figures import render
from rlhh_jax.runtime.atomic import atomic_write

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 1180px;
  margin: 2em auto; padding: 0 1em }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .3em .6em; text-align: right; border-bottom: 1px solid #ddd }
th { border-bottom: 2px solid #888 }
th:first-child, td:first-child { text-align: left; white-space: pre }
img { max-width: 100% }
p { color: #555 }
"""
_logger = logging.getLogger(__name__)


def write_report(
    comparison: Comparison, path: str | os.PathLike[str], published: Published | None = None
) -> None:
    """Write the tables and, with the `plot` extra, the pictures.

    Args:
        published: For each group and policy, a cost and seconds from elsewhere to show beside ours.
    """
    cut = " It was interrupted, so some instances are missing." * comparison.interrupted
    shared = "pricer, master and integer finish, and no improvement phase"
    shared = "operators and time limit" if comparison.has_whole_solves else shared
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Policies compared</title><style>{_STYLE}</style><h1>Policies compared</h1>",
        f"<p>{len(comparison.policies)} policies on {len(comparison.runs)} instances, with the same {shared}.{cut}</p>",
        *map(_section, make_tables(comparison, published)),
    ]
    try:
        limit = comparison.time_limit if comparison.has_whole_solves else None
        for title, figure in comparison_plots(
            comparison.runs, comparison.policies, comparison.checkpoint, limit
        ):
            image = base64.b64encode(render(figure, "png")).decode()
            parts.append(f'<h2>{title}</h2><img alt="{title}" src="data:image/png;base64,{image}">')
    except MissingExtraError as error:
        _logger.warning("the report has no pictures: %s", error)
        parts.append(f"<p>No pictures: {escape(str(error))}</p>")
    cells = [
        [_text(getattr(each, column)) for column in comparison.columns]
        for run in comparison.runs
        for each in run.values()
    ]
    every_run = _section(Table("Runs", "", comparison.columns, cells))
    parts.append(f"<details><summary>Every run</summary>{every_run}</details></html>")
    atomic_write(path, "\n".join(parts))


def _section(table: Table) -> str:
    header = "".join(f"<th>{escape(cell)}</th>" for cell in table.header)
    rows = "\n".join(
        "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in table.rows
    )
    return (
        f'<h2>{escape(table.title)}</h2><div class="scroll"><table><tr>{header}</tr>\n{rows}</table></div>'
        f"<p>{escape(table.note)}</p>"
    )


def _text(value: object) -> str:
    return "" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)
