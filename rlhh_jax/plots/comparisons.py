"""Pictures of a comparison: convergence, learning, and the agent's choices."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from rlhh_jax.checkpoints.archive import Checkpoint, current_validations
from rlhh_jax.plots.choices import choice_spans, draw_choices, draw_gaps
from rlhh_jax.plots.figures import colour, literal, new_figure
from rlhh_jax.policies.learned import AGENT
from rlhh_jax.solver.result import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_STRIPS, _MAX_PANELS = 24, 3


class Trace(Protocol):
    """What the pictures need of one policy's run on one instance."""

    @property
    def instance(self) -> str: ...
    @property
    def size(self) -> int: ...
    @property
    def iterations(self) -> int: ...
    @property
    def total_seconds(self) -> float: ...
    @property
    def history(self) -> Sequence[Progress]: ...


# For each instance, each policy's run.
Runs = Sequence[Mapping[str, Trace]]


def comparison_plots(
    runs: Runs, policies: Sequence[str], checkpoint: Checkpoint | None, limit: float | None = None
) -> Iterator[tuple[str, "Figure"]]:
    """Each picture that the comparison has the data for, with its title. Whole solves have a `limit`."""
    if limit is not None:
        yield "The proved gap, and what the agent chose when", gaps_and_choices(runs, policies, limit)
    else:
        yield "Bound and cost against time", _convergence(runs, policies)
    if AGENT in policies and limit is None:
        yield "Which action the agent takes when", _actions(runs)
    if AGENT in policies and checkpoint and checkpoint.metadata.get("validations"):
        yield "Learning curve", _learning_curve(checkpoint, policies, limit is not None)


def gaps_and_choices(runs: Runs, policies: Sequence[str], limit: float) -> "Figure":
    """On a few instances, evenly spaced in the list."""
    places = np.linspace(0, len(runs) - 1, min(len(runs), _MAX_PANELS)).round().astype(int)
    figure, colours = new_figure(11, 5.4), {policy: _colour_of(policy, policies) for policy in policies}
    ratios = [5, 2][: 1 + (AGENT in policies)]
    panels = figure.subplots(len(ratios), len(places), sharex="col", squeeze=False, height_ratios=ratios)
    for place, column in zip(places, panels.T, strict=True):
        run = runs[place]
        draw_gaps(column[0], {policy: run[policy].history for policy in policies}, colours, limit)
        column[0].set_title(literal(run[policies[0]].instance), fontsize=10)
        column[-1].set(xlabel="seconds")
        if AGENT in policies:
            draw_choices(column[1], choice_spans(run[AGENT].history, run[AGENT].total_seconds))
    panels[0, 0].set(ylabel="proved gap")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=8, frameon=False
    )
    return figure


def _colour_of(policy: str, policies: Sequence[str]) -> str:
    others = [name for name in policies if name != AGENT]
    return "black" if policy == AGENT else colour(others.index(policy) if policy in others else -1)


def _convergence(runs: Runs, policies: Sequence[str]) -> "Figure":
    """On the first of the largest instances."""
    run = max(runs, key=lambda run: run[policies[0]].size)
    figure = new_figure(11, 4.4)
    panels = dict(zip(("lp_value", "lower_bound", "cost"), figure.subplots(1, 3, sharex=True), strict=True))
    for policy, measurement in run.items():
        style = {"color": _colour_of(policy, policies), "linewidth": 2.2 if policy == AGENT else 1.2}
        for quantity, axes in panels.items():
            points = [(step.seconds, getattr(step, quantity)) for step in measurement.history]
            points = [(max(seconds, 1e-3), value) for seconds, value in points if value is not None]
            if points:
                label = literal(policy) if quantity == "lp_value" else None
                axes.step(*np.transpose(points), where="post", label=label, **style)
                axes.plot(*points[-1], "o", markersize=4, color=style["color"])
    for axes, title in zip(panels.values(), ("master's value", "proved bound", "best cost"), strict=True):
        axes.set(title=title, xlabel="seconds", xscale="log")
        axes.grid(alpha=0.25)
    first = run[policies[0]]
    figure.suptitle(f"{literal(first.instance)}, size {first.size}")
    figure.legend(loc="outside lower center", ncols=8, frameon=False)
    return figure


def _actions(all_runs: Runs) -> "Figure":
    runs = [run[AGENT] for run in all_runs[:: 1 + (len(all_runs) - 1) // _MAX_STRIPS]]
    strips = [[step.action for step in run.history if step.action] for run in runs]
    names = sorted({action for strip in strips for action in strip})
    figure = new_figure(11, 1.5 + 0.25 * len(runs))
    axes = figure.subplots()
    for row, strip in enumerate(strips):
        spans = [(place / len(strip), 1 / len(strip)) for place in range(len(strip))]
        fills = [colour(names.index(action)) for action in strip]
        axes.broken_barh(spans, (row - 0.4, 0.8), facecolors=fills, linewidth=0, antialiased=False)
    for number, name in enumerate(names):
        axes.plot([], [], "s", color=colour(number), markersize=9, label=literal(name))
    axes.set_yticks(
        range(len(runs)), [f"{literal(run.instance)} ({run.iterations})" for run in runs], fontsize=8
    )
    axes.set(
        xlabel="share of the iterations, whose number is in brackets",
        xlim=(0, 1),
        ylim=(len(runs) - 0.4, -0.6),
    )
    figure.legend(loc="outside lower center", ncols=8, frameon=False)
    return figure


def _learning_curve(checkpoint: Checkpoint, policies: Sequence[str], is_whole: bool) -> "Figure":
    validations = current_validations(checkpoint)
    curve = [row for row in validations if row["policy"] == AGENT]
    figure = new_figure(11, 4.4)
    titles = {"score": "validation score (higher is better)"}
    titles |= (
        {"quality": "bound over cost, at the end"}
        if is_whole
        else {"work": "work of the root (lower is better)"}
    )
    for axes, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        episodes, values = [row["episode"] for row in curve], [row[column] for row in curve]
        axes.plot(episodes, values, "-o", color="black", label=AGENT if column == "score" else None)
        for row in validations:
            if row["policy"] != AGENT:
                label = literal(row["policy"]) if column == "score" else None
                axes.axhline(
                    row[column], color=_colour_of(row["policy"], policies), linestyle="--", label=label
                )
        axes.set(title=title, xlabel="episodes")
    figure.legend(loc="outside lower center", ncols=8, frameon=False)
    return figure
