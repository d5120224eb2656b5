"""Pictures of one solution: a map of routes, or a chart of duties or routes against time."""

import os
from collections.abc import Mapping, Sequence
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.plots.figures import literal, new_figure, render
from rlhh_jax.plots.route_map import MAX_LABELLED, route_map
from rlhh_jax.problems.bdsp import BDSP
from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.problems.vrptw.rules import Itinerary
from rlhh_jax.runtime.atomic import atomic_write, ensure_writable
from rlhh_jax.runtime.extras import require
from rlhh_jax.solver.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A kind, its start and end, and the id to write on it, if any.
_Bar = tuple[str, float, float, object]

_FORMATS = (".png", ".svg", ".pdf")
_DUTY_COLOURS = {
    "trip": "#0072b2",
    "travel": "#c1272d",
    "break": "#7fd1ae",
    "wait": "#dddddd",
    "split": "#f7f0d8",
    "sign on, off": "#e69f00",
}
_ROUTE_COLOURS = {"service": "#0072b2", "travel": "#e69f00", "wait": "#dddddd"}
# Rows get thinner as their number grows, down to the least height at which they can be told apart.
_ROW_INCHES, _LEAST_ROW_INCHES, _ROWS_INCHES, _MOST_INCHES = 0.24, 0.1, 12.0, 120.0


def check_plot(path: str | os.PathLike[str]) -> None:
    """Raise now what `plot_solution` would raise after the solve."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw in {path}: its name must end in {', '.join(_FORMATS)}")
    require("matplotlib", "plot")
    ensure_writable(path)


def plot_solution(result: Result, path: str | os.PathLike[str] | None = None) -> "Figure":
    """Draw a VRPTW or BDSP solution, and save it if `path` is given. It needs the `plot` extra."""
    if path is not None:
        check_plot(path)
    problem = result.problem
    if result.cost is None:
        raise InputError(f"there is no solution of {problem.name} to draw")
    if isinstance(problem, BDSP):
        figure = _duty_chart(problem, result.paths)
    elif isinstance(problem, VRPTW):
        has_points = problem.coordinates is not None or problem.lat_lon is not None
        days = list(map(problem.itinerary, result.paths, result.vehicles or repeat(None)))
        if not (has_points or days):
            raise InputError(f"the solution of {problem.name} has no route to draw")
        figure = (
            route_map(problem, days, result.vehicles or ()) if has_points else _route_chart(problem, days)
        )
    else:
        raise InputError(f"there is no picture for {problem.kind} solutions")
    proof = "optimal" if result.status == "optimal" else "" if result.gap is None else f"gap {result.gap:.2%}"
    count = f"{len(result.paths)} {'duties' if isinstance(problem, BDSP) else 'routes'}"
    figure.axes[0].set_title(
        f"{literal(problem.name)}: {count}, cost {result.cost:,.1f}, {proof}".rstrip(", ")
    )
    if path is not None:
        atomic_write(path, render(figure, Path(path).suffix.lower()[1:]))
    return figure


def _route_chart(problem: VRPTW, days: Sequence[Itinerary]) -> "Figure":
    rows = []
    for day in days:
        bars: list[_Bar] = []
        left = day.leave
        for stop in day.stops:
            bars += [("travel", left, stop.arrival, None), ("wait", stop.arrival, stop.start, None)]
            bars.append(("service", stop.start, stop.departure, problem.ids[stop.item]))
            left = stop.departure
        rows.append([*bars, ("travel", left, day.back, None)])
    figure = _timeline(rows, _ROUTE_COLOURS, problem.size)
    figure.axes[0].set(xlabel="time", ylabel="route")
    if problem.clock_times:
        _mark_hours(figure)
    return figure


def _duty_chart(problem: BDSP, paths: Sequence[tuple[int, ...]]) -> "Figure":
    rows = [
        [
            (
                "sign on, off" if event.kind.startswith("sign") else event.kind,
                event.start,
                event.end,
                None if event.item is None else problem.ids[event.item],
            )
            for event in problem.itinerary(path)
        ]
        for path in paths
    ]
    figure = _timeline(rows, _DUTY_COLOURS, problem.size)
    figure.axes[0].set_ylabel("duty")
    _mark_hours(figure)
    return figure


def _mark_hours(figure: "Figure") -> None:
    first, last = figure.axes[0].get_xlim()
    step = 60 * int(np.ceil((last - first) / 60 / 14))
    ticks = np.arange(max(0, np.ceil(first / step)) * step, last, step)
    figure.axes[0].set_xticks(ticks, [f"{tick // 60:02.0f}:00" for tick in ticks])


def _timeline(rows: Sequence[Sequence[_Bar]], colours: Mapping[str, str], num_items: int) -> "Figure":
    row_inches = max(_LEAST_ROW_INCHES, min(_ROW_INCHES, _ROWS_INCHES / len(rows)))
    figure = new_figure(11, min(_MOST_INCHES, 1.8 + row_inches * len(rows)))
    axes = figure.subplots()
    span = max(row[-1][2] for row in rows) - min(row[0][1] for row in rows)
    for number, row in enumerate(rows, 1):
        spans = [(start, end - start) for _, start, end, _ in row]
        axes.broken_barh(
            spans,
            (number - 0.38, 0.76),
            facecolors=[colours[bar[0]] for bar in row],
            edgecolor="white",
            linewidth=0.3,
        )
        for _, start, end, name in row if num_items <= 4 * MAX_LABELLED else ():
            if name is not None and end - start > 0.007 * span * len(str(name)):
                axes.text(
                    (start + end) / 2,
                    number,
                    literal(name),
                    color="white",
                    fontsize=7,
                    ha="center",
                    va="center",
                )
    shown = {kind for row in rows for kind, start, end, _ in row if end > start}
    for kind in filter(shown.__contains__, colours):
        axes.plot([], [], "s", color=colours[kind], markersize=9, label=kind)
    axes.set_ylim(len(rows) + 0.7, 0.3)
    is_tall = row_inches < _ROW_INCHES
    axes.set_yticks(range(5, len(rows) + 1, 5) if is_tall else range(1, len(rows) + 1))
    axes.tick_params(labeltop=is_tall, top=is_tall)
    axes.grid(axis="x", alpha=0.25)
    axes.set_axisbelow(True)
    figure.legend(loc="outside lower center", ncols=len(colours), frameon=False)
    return figure
