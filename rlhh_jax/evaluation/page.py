"""Tables and pictures as one HTML file that needs nothing else."""

import base64
import logging
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

from rlhh_jax.errors import MissingExtraError
from rlhh_jax.evaluation.table import ReportTable
from rlhh_jax.plots.figures import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 1180px;
  margin: 2em auto; padding: 0 1em }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .3em .6em; text-align: right; border-bottom: 1px solid #ddd }
th { border-bottom: 2px solid #888 }
th:first-child, td:first-child { text-align: left; white-space: pre-wrap }
img { max-width: 100% }
p { color: #555 }
"""
_logger = logging.getLogger(__name__)


def page(title: str, introduction: str, sections: Iterable[str]) -> str:
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
            f"<p>{escape(introduction)}</p>",
            *sections,
            "</html>",
        ]
    )


def table_section(table: ReportTable) -> str:
    header = "".join(f"<th>{escape(cell)}</th>" for cell in table.header)
    rows = "\n".join(
        "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in table.rows
    )
    return (
        f'<h2>{escape(table.title)}</h2><div class="scroll"><table><tr>{header}</tr>\n{rows}</table></div>'
        f"<p>{escape(table.note)}</p>"
    )


def picture_sections(pictures: Iterable[tuple[str, "Figure"]]) -> list[str]:
    """One for each titled figure, or without the `plot` extra one that says so."""
    try:
        images = [
            (escape(title), base64.b64encode(render(figure, "png")).decode()) for title, figure in pictures
        ]
    except MissingExtraError as error:
        _logger.warning("the report has no pictures: %s", error)
        return [f"<p>No pictures: {escape(str(error))}</p>"]
    return [
        f'<h2>{title}</h2><img alt="{title}" src="data:image/png;base64,{data}">' for title, data in images
    ]
