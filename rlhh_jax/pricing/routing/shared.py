"""What the networks of all kinds of vehicle have in common."""

import weakref
import zlib
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.cost_step import common_step
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.pricing.routing.nearest import nearest_customers
from rlhh_jax.pricing.tolerance import ROUNDING
from rlhh_jax.runtime.jit import borrowing_kernel
from rlhh_jax.runtime.set_up import row_blocks


class InwardLinks(NamedTuple):
    """Per node, limits on the links into it from the customers that some vehicle may serve just before it."""

    number: Floats
    shortest: Floats
    longest: Floats


class SharedRoutes:
    def __init__(self, model: RouteModel) -> None:
        self.model, self._size = model, len(model.ready)
        self._arrays = weakref.WeakValueDictionary[int, np.ndarray]()
        self.has_matrix = len(model.links.distances) > 0

    @cached_property
    def nearest(self) -> Ints:
        """Per node, the customer itself and then others by distance. The depots' rows mean nothing."""
        return nearest_customers(self.model.links, self.model.num_depots)

    @cached_property
    def inward(self) -> InwardLinks:
        model, size = self.model, self._size
        if not self.has_matrix:
            chords = np.linalg.norm(model.links.points - model.links.points[self.nearest[:, 1]], axis=1)
            shortest = np.array([model.links.distance_of(chord) for chord in chords * (1 - ROUNDING)])
            return InwardLinks(np.full(size, float(size)), shortest, np.full(size, self._diameter))
        inward = InwardLinks(np.zeros(size), np.full(size, np.inf), np.full(size, -np.inf))
        for rows in row_blocks(size, size):
            _survey_links(model, model.limit.max(axis=0), rows.start, rows.stop, inward)
        return inward

    @cached_property
    def longest_travel(self) -> float:
        links = self.model.links
        if len(links.times):
            return max(float(each.max(initial=0.0)) for each in self._finite_blocks(links.times))
        return links.pace * self._diameter

    @cached_property
    def distance_step(self) -> float:
        """Every distance is a multiple of this, in the sense of `common_step`."""
        links = self.model.links
        if self.has_matrix:
            return common_step(self._finite_blocks(links.distances))
        return 1 / links.steps_per_unit if links.steps_per_unit else 0.0

    @cached_property
    def _diameter(self) -> float:
        """No link is longer."""
        links = self.model.links
        if self.has_matrix:
            return max(float(each.max(initial=0.0)) for each in self._finite_blocks(links.distances))
        return links.distance_of(float(np.linalg.norm(np.ptp(links.points, axis=0))) * (1 + ROUNDING))

    def _finite_blocks(self, matrix: Floats) -> Iterator[Floats]:
        return (matrix[rows][matrix[rows] < np.inf] for rows in row_blocks(self._size, self._size))

    def deduplicated(self, array: np.ndarray) -> np.ndarray:
        """An equal array that another network holds, or else this one. Most kinds of a depot have the same arcs."""
        if len(self.model.depot) == 1:
            return array
        known = self._arrays.setdefault(zlib.crc32(array.data), array)
        return known if known.dtype == array.dtype and np.array_equal(known, array) else array


@borrowing_kernel
def _survey_links(
    model: RouteModel, limit: Floats, first_tail: int, end_tail: int, inward: InwardLinks
) -> None:
    for tail in range(max(first_tail, model.num_depots), end_tail):
        for head in range(np.uint32(model.num_depots), np.uint32(len(model.ready))):
            if model.may_follow(tail, head, limit):
                distance = model.links.distance_between(tail, head)
                inward.number[head] += 1
                inward.shortest[head] = min(inward.shortest[head], distance)
                inward.longest[head] = max(inward.longest[head], distance)
