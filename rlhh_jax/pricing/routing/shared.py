"""What the networks of all kinds of vehicle have in common. Each fact takes one pass over the matrices."""

import weakref
import zlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.cost_step import common_step
from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.runtime.jit import borrowing_kernel
from rlhh_jax.runtime.set_up import row_blocks


class Links(NamedTuple):
    """Per node, of the links into it from the customers that some vehicle may serve just before it."""

    number: Floats
    shortest: Floats
    longest: Floats


class SharedRoutes:
    def __init__(self, model: RouteModel) -> None:
        self.model, self._size = model, len(model.ready)
        self._arrays = weakref.WeakValueDictionary[int, np.ndarray]()

    @cached_property
    def links(self) -> Links:
        links = Links(np.zeros(self._size), np.full(self._size, np.inf), np.full(self._size, -np.inf))
        for rows in row_blocks(self._size, self._size):
            _survey_links(self.model, self.model.limit.max(axis=0), rows.start, rows.stop, links)
        return links

    @cached_property
    def longest_travel(self) -> float:
        blocks = (self.model.travel[rows] for rows in row_blocks(self._size, self._size))
        return max(float(block.max(where=block < np.inf, initial=0.0)) for block in blocks)

    @cached_property
    def distance_step(self) -> float:
        """Every distance is a multiple of this, in the sense of `common_step`."""
        blocks = (self.model.distance[rows] for rows in row_blocks(self._size, self._size))
        return common_step(block[block < np.inf] for block in blocks)

    def deduplicated(self, array: np.ndarray) -> np.ndarray:
        """An equal array that another network holds, or else this one. Most kinds of a depot have the same arcs."""
        if len(self.model.depot) == 1:
            return array
        known = self._arrays.setdefault(zlib.crc32(array.data), array)
        return known if known.dtype == array.dtype and np.array_equal(known, array) else array


@borrowing_kernel
def _survey_links(model: RouteModel, limit: Floats, first_tail: int, end_tail: int, links: Links) -> None:
    for tail in range(max(first_tail, model.num_depots), end_tail):
        for head in range(np.uint32(model.num_depots), np.uint32(len(model.ready))):
            if model.may_follow(tail, head, limit):
                links.number[head] += 1
                links.shortest[head] = min(links.shortest[head], model.distance[tail, head])
                links.longest[head] = max(links.longest[head], model.distance[tail, head])
