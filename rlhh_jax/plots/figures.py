"""What all pictures share. Matplotlib is an extra, and is imported when the first one is made."""

import io
from typing import TYPE_CHECKING

from rlhh_jax.formats.text import fit_for_xml
from rlhh_jax.runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f7f7f"),
    *("#6a3d9a", "#8c564b", "#bcbd22", "#17becf", "#e41a1c", "#2f4f4f", "#fb9a99"),
)


def new_figure(width: float, height: float) -> "Figure":
    """A figure without pyplot, so that no window opens and no global state changes."""
    figure: Figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    return figure


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def literal(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics, and which must not break an SVG file."""
    return fit_for_xml(str(text)).replace("$", r"\$")


def render(figure: "Figure", file_format: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=120)
    return content.getvalue()
