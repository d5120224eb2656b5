"""Rules that limit a sum over a route's stops and its distance. Compiled code takes any number of them as data."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.kernel_methods import with_kernel_methods


class AdditiveRule(abc.ABC):
    """A limit on the sum of `per_stop` over a route's nodes, plus `per_distance` times the route's distance.

    Attributes:
        per_stop: An amount of at least 0 for each node, and 0 for a depot.
        limits: One for each kind of vehicle, which is infinite where it has none.
    """

    per_distance = 0.0

    def __init__(self, per_stop: Floats, limits: Sequence[float | None]) -> None:
        self.per_stop = per_stop
        self.limits: Floats = np.array([np.inf if limit is None else limit for limit in limits], np.float64)

    @abc.abstractmethod
    def excess(self, amount: float, limit: float) -> str:
        """Words that follow the name of a customer whose own round trip adds up to an `amount` above the `limit`."""


@with_kernel_methods
class Sums(NamedTuple):
    """What several additive rules count. `per_stop` has a row for each node, and a column for each rule."""

    per_stop: Floats
    per_distance: Floats

    def added(self, rule: int, node: int | np.uint32, distance: float) -> float:
        """What a route adds to a rule's sum by driving this distance and stopping at the node."""
        return float(self.per_stop[node, rule] + self.per_distance[rule] * distance)


def sums_of(rules: Sequence[AdditiveRule]) -> Sums:
    return Sums(
        np.column_stack([rule.per_stop for rule in rules]), np.array([rule.per_distance for rule in rules])
    )


def select_sums(sums: Sums, nodes: Ints | slice, rules: Ints | slice) -> Sums:
    return Sums(np.ascontiguousarray(sums.per_stop[nodes][:, rules]), sums.per_distance[rules].copy())
