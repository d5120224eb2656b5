"""A map of routes."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rlhh_jax.plots.figures import colour, literal, new_figure
from rlhh_jax.pricing.network import Floats
from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.problems.vrptw.rules import Itinerary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Beyond this many items, their ids would cover each other.
MAX_LABELLED = 60
_MARKERS = "o^DvP*p<>h"
_MOST_LEGEND_COLUMNS = 5
# Near a pole, a degree of longitude is drawn as no shorter than this share of one of latitude.
_LEAST_LONGITUDE_SHARE = 0.02


def route_map(problem: VRPTW, days: Sequence[Itinerary], vehicles: Sequence[int | str]) -> "Figure":
    """Each route has a colour, and each kind of vehicle a marker."""
    figure = new_figure(7.5, 7.5)
    axes = figure.subplots()
    points, num_depots, fleet = _place_axes(problem, axes), len(problem.depots), problem.rules.fleet
    marker_size = float(np.clip(45 / np.sqrt(problem.size), 1.5, 6))
    kinds = fleet.kinds_of(vehicles) if len(fleet.kinds) > 1 else [0] * len(days)
    markers = dict(zip(sorted(set(kinds)), itertools.cycle(_MARKERS), strict=False))
    is_left_out = np.arange(len(points)) >= num_depots
    for number, (day, kind) in enumerate(zip(days, kinds, strict=True)):
        depot, nodes = problem.depots.index(day.depot), [num_depots + stop.item for stop in day.stops]
        stops, is_left_out[nodes] = points[[depot, *nodes, depot]], False
        axes.plot(
            *stops[1:-1].T, marker=markers[kind], color=colour(number), markersize=marker_size, linewidth=1.3
        )
        for leg, style in ((stops[:2], "-"), (stops[-2:], ":")):
            axes.plot(*leg.T, style, color=colour(number), linewidth=0.7, alpha=0.5, zorder=1)
    for point, name in (
        zip(points[num_depots:], problem.ids, strict=True) if problem.size <= MAX_LABELLED else ()
    ):
        axes.annotate(literal(name), tuple(point), (4, 3), textcoords="offset points", fontsize=8)
    for point, name in zip(points, problem.depots, strict=False) if 1 < num_depots <= MAX_LABELLED else ():
        axes.annotate(literal(name), tuple(point), (7, -11), textcoords="offset points", fontweight="bold")
    axes.plot(*points[:num_depots].T, "s", color="black", markersize=9, label="depot")
    axes.plot([], [], ":", color="grey", label="way back")
    if is_left_out.any():
        axes.plot(
            *points[is_left_out].T, "x", color="grey", markersize=1 + marker_size, zorder=1, label="left out"
        )
    if problem.has_vehicle_types and len(fleet.kinds) > 1 and len(markers) <= len(_MARKERS):
        for kind, marker in markers.items():
            axes.plot([], [], marker, color="grey", label=f" {literal(fleet.kinds[kind].name)}")
    figure.legend(loc="outside lower center", ncols=_MOST_LEGEND_COLUMNS, frameon=False)
    return figure


def _place_axes(problem: VRPTW, axes: "Axes") -> Floats:
    """Each node's point. A kilometre is as long to the north as to the east."""
    if problem.lat_lon is None:
        assert problem.coordinates is not None
        axes.set_aspect("equal", adjustable="datalim")
        return problem.coordinates
    lat, lon = problem.lat_lon.T
    share = max(_LEAST_LONGITUDE_SHARE, np.cos(np.radians((lat.min() + lat.max()) / 2)))
    axes.set_aspect(1 / share, adjustable="datalim")
    axes.set(xlabel="longitude", ylabel="latitude")
    axes.ticklabel_format(useOffset=False)
    return np.column_stack([lon % 360 if np.ptp(lon % 360) < np.ptp(lon) - 1 else lon, lat])
