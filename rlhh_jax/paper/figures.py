"""The paper's figures, drawn from our runs."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from rlhh_jax.evaluation.comparison import Comparison
from rlhh_jax.evaluation.standing import HEURISTICS
from rlhh_jax.paper.curves import Curve
from rlhh_jax.plots.figures import colour, literal, new_figure
from rlhh_jax.policies.learned import AGENT

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.text import Text

_AGENT_COLOUR = "#c00000"
# An episode's cost is drawn as a mean over this share of the episodes.
_SMOOTHING_SHARE = 0.02
_LOOP = (
    "Restricted master\n(LP over the columns)",
    "Duals price\nthe network",
    "The agent sees the state\nand picks a heuristic",
    "The heuristic\nshrinks the network",
    "Labeling, on the whole\nnetwork if that fails",
)


def framework() -> "Figure":
    figure = new_figure(11, 2.6)
    axes = figure.subplots()
    axes.set(xlim=(-0.5, len(_LOOP) - 0.5), ylim=(-1.2, 1.2))
    axes.set_axis_off()

    def box(place: tuple[float, float], text: str, fill: str = "#eef3f8") -> "Text":
        style = {"boxstyle": "round,pad=0.5", "facecolor": fill, "edgecolor": "#555"}
        return axes.text(*place, text, ha="center", va="center", fontsize=9, bbox=style)

    def arrow(
        source: "Text",
        target: "Text",
        start: tuple[float, float],
        end: tuple[float, float],
        bend: float = 0.0,
    ) -> None:
        style = {"arrowstyle": "->", "connectionstyle": f"arc3,rad={bend}", "shrinkA": 6, "shrinkB": 6}
        axes.annotate("", end, start, xycoords=target, textcoords=source, arrowprops=style)

    steps = [
        box((place, 0), text, "#fbe3e0" if "agent" in text else "#eef3f8") for place, text in enumerate(_LOOP)
    ]
    for source, target in pairwise(steps):
        arrow(source, target, (1, 0.5), (0, 0.5))
    arrow(steps[-1], steps[0], (0.5, 1), (0.5, 1), 0.12)
    axes.text(2, 0.8, "a column of negative reduced cost", ha="center", fontsize=9)
    arrow(steps[-1], steps[2], (0.3, 0), (0.5, 0), -0.15)
    axes.text(3, -0.62, "reward", ha="center", fontsize=9)
    arrow(steps[-1], box((4, -0.95), "No column: integer master"), (0.6, 0), (0.6, 1))
    return figure


def training(curves: Sequence[Curve]) -> "Figure":
    figure = new_figure(11, 4)
    for axes, curve in zip(figure.subplots(1, len(curves), squeeze=False)[0], curves, strict=True):
        num_seeds, num_episodes = curve.costs.shape
        window = max(1, round(_SMOOTHING_SHARE * num_episodes))
        smooth = np.lib.stride_tricks.sliding_window_view(curve.costs, window, axis=1).mean(axis=-1)
        episodes, mean, deviation = (
            np.arange(window, num_episodes + 1),
            smooth.mean(axis=0),
            smooth.std(axis=0, ddof=1),
        )
        label = f"RLHH: mean and one deviation of {num_seeds} seeds, each a mean of {window} episodes"
        axes.plot(episodes, mean, color=_AGENT_COLOUR, label=label)
        axes.fill_between(
            episodes, mean - deviation, mean + deviation, color=_AGENT_COLOUR, alpha=0.2, linewidth=0
        )
        for number, (name, cost) in enumerate(curve.heuristics.items()):
            dashes = (2 * number, (3, 7))  # Equal costs then show side by side.
            axes.axhline(cost, color=colour(number), linestyle=dashes, linewidth=2, label=name.upper())
        axes.set(title=literal(curve.instance), xlabel="episodes")
    return _finished(figure, "cost of the integer solution")


def convergence(comparison: Comparison) -> "Figure":
    figure = new_figure(11, 3.8)
    for axes, run in zip(figure.subplots(1, len(comparison.runs)), comparison.runs, strict=True):
        for name, own in run.items():
            steps = [step for step in own.history if step.operator == "root" and step.lp_value is not None]
            seconds, values = [step.seconds for step in steps], [step.lp_value for step in steps]
            own_colour = _AGENT_COLOUR if name == AGENT else colour(HEURISTICS.index(name))
            axes.plot(
                seconds, values, color=own_colour, linewidth=2 if name == AGENT else 1.2, label=name.upper()
            )
            if own.converged:
                axes.plot(seconds[-1:], values[-1:], "o", markersize=4, color=own_colour)
        axes.set(
            title=f"{literal(own.instance.partition('.')[0])}, size {own.size}",
            xlabel="seconds",
            xscale="log",
        )
        axes.grid(alpha=0.25)
    return _finished(figure, "master's value (a dot: converged)")


def _finished(figure: "Figure", y_label: str) -> "Figure":
    figure.axes[0].set(ylabel=y_label)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    return figure
