"""The proved gap over time under each policy, above what the agent chose when."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlhh_jax.plots.figures import colour, literal
from rlhh_jax.policies.sized_actions import SUBJECTS
from rlhh_jax.search.incumbent import capped_gap
from rlhh_jax.solver.result import Progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SECONDS, _LEAST_GAP = 0.02, 1e-3


class ChoiceSpan(NamedTuple):
    """One choice: its operator, the gap when it was made, and its seconds."""

    subject: str
    gap: float
    start: float
    end: float


def choice_spans(history: Sequence[Progress], end: float) -> list[ChoiceSpan]:
    choices = [step for step in history if step.choice]
    ends = [*(step.seconds for step in choices[1:]), end]
    return [
        ChoiceSpan((step.choice or "").rpartition("_")[0], capped_gap(step.gap), step.seconds, until)
        for step, until in zip(choices, ends, strict=False)
    ]


def draw_gaps(
    axes: "Axes", histories: Mapping[str, Sequence[Progress]], colours: Mapping[str, str], limit: float
) -> None:
    """A proof takes the line off the bottom."""
    least = 1.0
    for policy, history in histories.items():
        seconds = np.clip([0.0, *(step.seconds for step in history), limit], _LEAST_SECONDS, None)
        gaps = [1.0, *(capped_gap(step.gap) for step in history)]
        least, shown = min(least, gaps[-1]), np.clip([*gaps, gaps[-1]], _LEAST_GAP / 10, None)
        width = 2.2 if colours[policy] == "black" else 1.3
        axes.step(
            seconds, 100 * shown, where="post", color=colours[policy], linewidth=width, label=literal(policy)
        )
    axes.set(
        xscale="log", yscale="log", xlim=(_LEAST_SECONDS, limit), ylim=(70 * max(least, _LEAST_GAP), 115)
    )
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.yaxis.set_minor_formatter("")
    axes.grid(alpha=0.25)


def draw_choices(axes: "Axes", spans: Sequence[ChoiceSpan]) -> None:
    """A row for each operator, on the time axis of the gaps."""
    subjects = [subject for subject in SUBJECTS if any(span.subject == subject for span in spans)]
    for row, subject in enumerate(subjects):
        bars = [(span.start, span.end - span.start) for span in spans if span.subject == subject]
        axes.broken_barh(bars, (row - 0.4, 0.8), facecolors=colour(-1), edgecolors="white", linewidth=0.5)
    axes.set_yticks(range(len(subjects)), subjects, fontsize=8)
    axes.set(xlabel="seconds", ylim=(max(1, len(subjects)) - 0.4, -0.6))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25, axis="x")
