"""The pricing network, and what a pricer is asked and answers."""

import abc
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.pricing.decisions import Decision
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import kernel
from rlhh_jax.runtime.resumable import Resumable, run_to_end

Path = tuple[int, ...]
Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Search:
    """How hard a pricer looks.

    Attributes:
        width: Labels kept per node by the heuristic search that comes first; 0 leaves that search out.
        exact: Search completely if the heuristic search finds nothing.
        optimal: Do not stop at a negative path; go on to the most negative one. Needs `exact`.
        max_columns: The most paths to return. They are chosen to differ from each other.
    """

    width: int = 0
    exact: bool = True
    optimal: bool = False
    max_columns: int = 1

    def __post_init__(self) -> None:
        if self.width < 0 or self.max_columns < 1:
            raise ValueError(f"width must be at least 0 and max_columns at least 1, got {self}")
        if not self.exact and (self.optimal or self.width == 0):
            raise ValueError(f"a search that is not exact needs a width and cannot be optimal, got {self}")


@dataclass(frozen=True)
class Priced:
    """Feasible paths of negative reduced cost, best first, and what the search proved.

    No feasible path over the searched arcs has a reduced cost below `lower_bound`.
    """

    paths: list[Path]
    lower_bound: float = -math.inf


class SearchLimits(NamedTuple):
    """Asks a subproblem for about so many paths with a reduced cost below the `threshold`.

    A positive `width` asks for a beam search, which keeps only about so many labels at a node.
    """

    num_paths: int
    threshold: float = 0.0
    width: int = 0


class LoweredDuals(NamedTuple):
    """A dual per item, and a proved bound, at most 0, on the reduced cost of every path at those duals."""

    duals: Floats
    least_reduced_cost: float


class LeastCosts(NamedTuple):
    """What a path pays at least: per item, to go on to it, to start with it and to end after it; and in all."""

    inner: Floats
    start: Floats
    end: Floats
    path: float = 0.0


class Pricer(abc.ABC):
    """Looks for paths below exactly zero. The caller puts any tolerance into the arcs from the source."""

    @abc.abstractmethod
    def search(self, reduced_cost: Floats, keep: Mask, search: Search, budget: Budget) -> Resumable[Priced]:
        """Search the arcs marked in `keep`, and charge the work to `budget`."""

    @abc.abstractmethod
    def lower_duals(
        self, duals: Floats, num_paths: float, budget: Budget, allowance: float = 0.0
    ) -> Iterator[LoweredDuals | None]:
        """Ever lower duals, with None wherever the caller may pause. It does not disturb a paused `search`.

        `num_paths` is about how many paths a solution has. Paths may stay below zero by `allowance`, which the
        limit on their number makes up for.
        """

    def price(self, reduced_cost: Floats, keep: Mask, search: Search, budget: Budget) -> Priced:
        """`search`, without a pause."""
        return run_to_end(self.search(reduced_cost, keep, search, budget))


class ArcSet(NamedTuple):
    """The arcs from any of the `tails` to any of the `heads`, and how often the paths in use take them.

    The `name` stands for the same set at every node of a tree.
    """

    name: tuple[object, ...]
    tails: Mask
    heads: Mask
    flow: float


class Network(abc.ABC):
    """Items 0 to n-1, a source n and a sink n+1, with arcs sorted by tail and then head."""

    num_items: int
    tails: Ints
    heads: Ints
    cost: Floats

    @property
    def source(self) -> int:
        return self.num_items

    @property
    def sink(self) -> int:
        return self.num_items + 1

    @cached_property
    def num_arcs(self) -> int:
        return len(self.cost)

    @property
    def max_arcs(self) -> int:
        """An upper limit on `num_arcs` that is known before the arcs are built."""
        return self.num_arcs

    @cached_property
    def inner(self) -> Mask:
        """Marks the arcs between two items."""
        return (self.tails != self.source) & (self.heads != self.sink)

    @cached_property
    def outer(self) -> Mask:
        """Marks the arcs from the source and to the sink."""
        return ~self.inner

    @cached_property
    def first_out(self) -> Ints:
        """Node i's outgoing arcs are `first_out[i]` up to `first_out[i + 1]`."""
        return np.searchsorted(self.tails, np.arange(self.num_items + 3, dtype=self.tails.dtype))

    @cached_property
    def first_in(self) -> Ints:
        """Node i's incoming arcs are `by_head[first_in[i]:first_in[i + 1]]`."""
        return _offsets(self.heads, self.num_items + 2)

    @cached_property
    def by_head(self) -> Ints:
        return _group(self.heads, self.first_in)

    @property
    @abc.abstractmethod
    def resource_consumption(self) -> Sequence[Floats]:
        """For each resource, what each arc consumes."""

    @property
    def load_shares(self) -> Floats | None:
        """The share of a path's tightest capacity that each item takes; None if paths have no capacity."""
        return None

    @property
    def prefers_proximal_master(self) -> bool:
        """True if a beam over all arcs costs far less than an LP, so that large problems do best without one."""
        return False

    @property
    def fixed_cost(self) -> float:
        """What every path costs before it serves anything; infinite if there is no path."""
        return float(self.cost[self.first_out[self.source] :].min(initial=np.inf))

    @abc.abstractmethod
    def make_pricer(self) -> Pricer:
        """A pricer with work arrays of its own."""

    @property
    @abc.abstractmethod
    def cost_step(self) -> float:
        """Every path's cost is a multiple of this, in the sense of `common_step`."""

    @abc.abstractmethod
    def least_costs(self) -> LeastCosts: ...

    @abc.abstractmethod
    def most_costs(self) -> tuple[Floats, float]:
        """A path costs at most the first for each of its items, and the second once."""

    @abc.abstractmethod
    def flat_costs(self, items: Ints, offsets: Ints) -> Floats:
        """The cost of each of these flattened paths, or infinity where it lacks an arc or breaks a limit."""

    def path_costs(self, paths: Sequence[Path]) -> Floats:
        return self.flat_costs(*flatten(paths))

    @property
    def pairwise(self) -> "Network":
        """The same paths with an arc for each pair of items that may follow each other, as policies expect."""
        return self

    @property
    def has_arc_per_step(self) -> bool:
        """Whether a path pays for exactly the arcs between its items. If not, rows may count only last arcs."""
        return True

    @abc.abstractmethod
    def restrict(self, items: Ints) -> "Network":
        """The network on the ascending `items` alone, which it numbers from 0."""

    @abc.abstractmethod
    def with_decisions(self, decisions: Sequence[Decision]) -> "Network":
        """The network of the paths that keep to these decisions."""

    def nearest_successors(self, item: int, count: int) -> Ints:
        """Up to so many items that the cheapest arcs out of this one lead to."""
        arcs = slice(self.first_out[item], self.first_out[item + 1])
        heads = self.heads[arcs][np.argsort(self.cost[arcs], kind="stable")]
        return heads[heads != self.sink][:count]

    def branching_candidates(self, first: Floats | None, last: Floats, tolerance: float) -> list[ArcSet]:
        """Sets of arcs with a fractional flow that suit this network better than single arcs do, best first.

        `first` and `last` are the flows from the source to each item, and from each to the sink. The first are given
        only where the paths are listed, since a labeling may be unable to price a row on them.
        """
        return []

    @property
    def can_list_paths(self) -> bool:
        """Whether `paths_within` is implemented."""
        return False

    def paths_within(
        self, reduced_costs: "Callable[[Network], Floats]", most_cost: float, most_items: int, budget: Budget
    ) -> Resumable[tuple[Ints, Ints, Floats] | None]:
        """All paths of at most this reduced cost, flattened, and their costs; None if they have too many items.

        `reduced_costs` gives those of the arcs of this network, or of another with the same paths.
        """
        raise NotImplementedError

    def reduced_costs(self, item_duals: Floats, path_dual: float = 0.0) -> Floats:
        """Arc costs less the dual of the head. Arcs from the source also lose the dual of the path count."""
        return _reduced_costs(self.cost, self.heads, item_duals, path_dual, self.first_out[self.source])

    def arcs_of(self, paths: Sequence[Path]) -> Ints:
        return self.trace(*flatten(paths))[0]

    def trace(self, items: Ints, offsets: Ints) -> tuple[Ints, Ints, Floats]:
        """The arcs of these flattened paths, where each path's start, and the sum of their costs."""
        return _trace_arcs(items, offsets, self.first_out, self.heads, self.cost)


def flatten(paths: Sequence[Path]) -> tuple[Ints, Ints]:
    """All paths' items in one array, and where each path starts and ends in it."""
    if len(paths) == 1:
        return np.array(paths[0], np.int32), np.array((0, len(paths[0])), np.int32)
    items = np.fromiter(itertools.chain.from_iterable(paths), np.int32)
    return items, np.fromiter(itertools.accumulate(map(len, paths), initial=0), np.int32)


def _offsets(nodes: Ints, num_nodes: int) -> Ints:
    return np.concatenate([[0], np.cumsum(np.bincount(nodes, minlength=num_nodes))])


@kernel
def _group(nodes: Ints, offsets: Ints) -> Ints:
    place = offsets.copy()
    order = np.empty(len(nodes), np.int32)
    for arc in range(len(nodes)):
        order[place[nodes[arc]]] = arc
        place[nodes[arc]] += 1
    return order


@kernel
def _reduced_costs(cost: Floats, heads: Ints, duals: Floats, path_dual: float, first_start: int) -> Floats:
    reduced = np.empty(len(cost))
    for arc in range(len(cost)):
        reduced[arc] = cost[arc] - (duals[heads[arc]] if heads[arc] < len(duals) else 0.0)
    for arc in range(first_start, len(cost)):
        reduced[arc] -= path_dual
    return reduced


@kernel
def _trace_arcs(
    items: Ints, offsets: Ints, first_out: Ints, heads: Ints, cost: Floats
) -> tuple[Ints, Ints, Floats]:
    source, num_paths = len(first_out) - 3, len(offsets) - 1
    arcs = np.empty(len(items) + num_paths, np.int64)
    arc_offsets = np.zeros(num_paths + 1, np.int64)
    costs = np.zeros(num_paths)
    count = 0
    for path in range(num_paths):
        tail = source
        for place in range(offsets[path], offsets[path + 1] + 1):
            head = items[place] if place < offsets[path + 1] else source + 1
            low, high = first_out[tail], first_out[tail + 1]
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if heads[middle] < head else (low, middle)
            if low == first_out[tail + 1] or heads[low] != head:
                costs[path] = np.inf
            else:
                arcs[count] = low
                count += 1
                costs[path] += cost[low]
            tail = head
        arc_offsets[path + 1] = count
    return arcs[:count], arc_offsets, costs
