"""A price on the time at which each item's service starts: the arc into the item pays it, and the arc out gets it back.

Along a route that cancels, whatever the prices. But an arc may choose its own times, so arcs that fit no common
schedule become dear. Each price is piecewise linear, and never falls with time.
"""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

# The pieces of a window that lasts all day, and the most of all windows together.
_PIECES_PER_DAY, _MAX_PIECES = 12, 200_000
# A window of less than this share of a piece has one price.
_POINT_SHARE = 0.01


@with_kernel_methods
class Potentials(NamedTuple):
    """Item i has breakpoints from when it `opens` until it `closes`. Their `values` start at `first[i]`.

    Attributes:
        density: Pieces per unit of time.
        values: With one to spare at the end.
    """

    first: Ints
    opens: Floats
    closes: Floats
    density: Floats
    values: Floats

    @classmethod
    def over(cls, begin: Floats, end: Floats) -> "Potentials":
        """All 0, for these finite windows."""
        widths, day = np.maximum(0.0, end - begin), end.max() - begin.min()
        piece = max(day / _PIECES_PER_DAY, widths.sum() / _MAX_PIECES) or 1.0
        counts = np.ceil(widths / piece - _POINT_SHARE).astype(np.int64)
        first, density = np.r_[0, np.cumsum(counts + 1)], counts / np.where(counts, widths, 1.0)
        return cls(first, begin, begin + widths * (counts > 0), density, np.zeros(first[-1] + 1))

    def breakpoint_before(self, item: int, time: float) -> tuple[int, float]:
        """Its place, and how far the time is on the way to the next."""
        pieces = (min(max(time, self.opens[item]), self.closes[item]) - self.opens[item]) * self.density[item]
        return self.first[item] + int(pieces), pieces - int(pieces)

    def potential_at(self, item: int, time: float) -> float:
        place, share = self.breakpoint_before(item, time)
        return float(self.values[place] + share * (self.values[place + 1] - self.values[place]))

    def lowest(self, item: int) -> float:
        return float(self.values[self.first[item]])

    def highest(self, item: int) -> float:
        return float(self.values[self.first[item + 1] - 1])

    def least_rise(self, tail: int, head: int, leg: float, due: float) -> tuple[float, float]:
        """What an arc pays at best, and the time at its tail. The head's service starts a `leg` later, by `due`."""
        latest = max(self.opens[tail], min(self.closes[tail], due - leg))
        earliest = max(self.opens[tail], min(latest, self.opens[head] - leg))
        least, best = self.potential_at(head, latest + leg) - self.potential_at(tail, latest), latest
        # The least of a piecewise linear function is at an end or at a breakpoint.
        rise = self.potential_at(head, earliest + leg) - self.potential_at(tail, earliest)
        if rise < least:
            least, best = rise, earliest
        for own, other, lead in ((tail, head, 0.0), (head, tail, leg)):
            density, start = self.density[own], self.opens[own] - lead
            if density == 0 or earliest == latest:
                continue
            last = min(math.floor((latest - start) * density), self.first[own + 1] - self.first[own] - 1)
            for count in range(max(0, math.ceil((earliest - start) * density)), last + 1):
                time = start + count / density
                rise = self.potential_at(other, time + leg - lead) - self.values[self.first[own] + count]
                if (rise if own == tail else -rise) < least:
                    least, best = rise if own == tail else -rise, time
        return least, best

    def add_visit(self, slope: Floats, item: int, time: float, amount: float) -> None:
        """To the slope by the `values`."""
        place, share = self.breakpoint_before(item, time)
        slope[place] += (1 - share) * amount
        slope[place + 1] += share * amount


def with_steps(potentials: Potentials, steps: Floats) -> Potentials:
    """An item's first step is its mean price. Each other is the rise over a piece, and at least 0.

    In these terms, a subgradient step raises the price of all later times at once.
    """
    first, counts, rises = potentials.first[:-1], np.diff(potentials.first), steps.copy()
    rises[first] = 0.0
    values = np.cumsum(rises)
    values += np.repeat(steps[first] - np.add.reduceat(values, first) / counts, counts)
    return potentials._replace(values=np.append(values, 0.0))


def slope_by_steps(potentials: Potentials, by_values: Floats) -> Floats:
    first, counts, by_values = potentials.first[:-1], np.diff(potentials.first), by_values[:-1]
    totals = np.add.reduceat(by_values, first)
    centred = by_values - np.repeat(totals / counts, counts)
    slope = centred - np.cumsum(centred)
    slope[first] = totals
    return slope
