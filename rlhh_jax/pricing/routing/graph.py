"""What routing labeling reads of a network."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import AdditiveNetwork, Floats, Ints, Path


class FurtherLimits(NamedTuple):
    """What limits a path besides its windows and its first kind of load.

    Attributes:
        demand, capacity: Per node and further kind of load, and per kind.
        max_duration: From the source to the sink, with waiting, for a path that starts at its best moment.
        from_source, to_sink: Per node, the least time that those take.
    """

    demand: Floats
    capacity: Floats
    max_duration: float
    from_source: Floats
    to_sink: Floats

    @property
    def has_duration(self) -> bool:
        return self.max_duration < math.inf

    def at(self, nodes: Ints) -> "FurtherLimits":
        return self._replace(
            demand=self.demand[nodes], from_source=self.from_source[nodes], to_sink=self.to_sink[nodes]
        )


@dataclass(frozen=True, eq=False)
class RoutingGraph(AdditiveNetwork):
    """Arcs that take time, between nodes with windows and demands."""

    duration: Floats
    ready: Floats
    due: Floats
    demand: Floats
    capacity: float
    further: FurtherLimits | None = None

    @property
    def counts_load_as_time(self) -> bool:
        """So it is where no window binds."""
        are_loads = np.array_equal(self.ready, self.demand) and bool((self.due == self.capacity).all())
        return are_loads and np.array_equal(self.duration, self.demand[self.heads])

    def within_capacity(self, paths: list[Path]) -> list[Path]:
        """Those of these elementary paths that keep the limits which a sweep may leave out."""
        if self.further is not None and paths:
            return [
                path for path, fits in zip(paths, np.isfinite(self.path_costs(paths)), strict=True) if fits
            ]
        demand = self._demands
        return [path for path in paths if sum(map(demand.__getitem__, path)) <= self.capacity]

    @cached_property
    def _demands(self) -> list[float]:
        return self.demand.tolist()
