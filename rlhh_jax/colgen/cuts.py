"""Cuts: rows that every solution satisfies, and that a fractional one may not."""

import abc
import math
from dataclasses import dataclass

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask, Network


@dataclass(frozen=True, eq=False)
class Cut(abc.ABC):
    """The columns' values, times their coefficients, add up to between `lower` and `upper`."""

    lower: float
    upper: float

    @abc.abstractmethod
    def coefficients(self, items: Ints, offsets: Ints) -> Floats:
        """That of each path. Path p is `items[offsets[p]:offsets[p + 1]]`."""

    @abc.abstractmethod
    def arcs(self, network: Network) -> Ints:
        """The arcs that each add 1 to a path's coefficient, which is how pricing learns of the cut's dual."""


@dataclass(frozen=True, eq=False)
class EntryCut(Cut):
    """Limits how often the paths enter a set of items, which `members` marks."""

    members: Mask

    @classmethod
    def at_least(cls, count: int, members: Mask) -> "EntryCut":
        return cls(count, math.inf, members)

    def coefficients(self, items: Ints, offsets: Ints) -> Floats:
        is_inside = self.members[items]
        was_inside = np.r_[False, is_inside[:-1]]
        was_inside[offsets[:-1]] = False
        return np.add.reduceat(is_inside & ~was_inside, offsets[:-1], dtype=np.float64)

    def arcs(self, network: Network) -> Ints:
        is_inside = np.r_[self.members, False, False]
        return np.flatnonzero(is_inside[network.heads] & ~is_inside[network.tails])


@dataclass(frozen=True, eq=False)
class EndCut(Cut):
    """Limits how many paths end with one of the items that `members` marks."""

    members: Mask

    def coefficients(self, items: Ints, offsets: Ints) -> Floats:
        return self.members[items[offsets[1:] - 1]].astype(np.float64)

    def arcs(self, network: Network) -> Ints:
        return np.flatnonzero(
            (network.heads == network.sink) & np.r_[self.members, False, False][network.tails]
        )
