"""A solution from which lanes take disjoint parts, to work on side by side and put back."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.pricing.network import Ints
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.pricing.tolerance import float_noise


class Part(NamedTuple):
    """Some columns of a solution, their items in ascending order, their cost, and all other columns."""

    columns: list[Column]
    items: Ints
    cost: float
    elsewhere: list[Column]


class Board:
    """Its columns serve each item once, and keep to the counts.

    Attributes:
        costs: Each column with its cost.
        is_taken: Marks the items that some lane is working on.
        tries: How often each item has been in a part, since that last gained anything.
    """

    def __init__(self, covering: Covering, columns: Sequence[Column]) -> None:
        self._covering, self._merged, size = covering, columns, covering.num_items
        self.costs: dict[Column, float] = {}
        self.column_of = [columns[0]] * size
        self.is_taken, self.tries = np.zeros(size, bool), np.zeros(size)
        self._used = Counter[int]()
        self._replace([], self._priced(columns))

    @property
    def cost(self) -> float:
        return math.fsum(self.costs.values())

    def is_free(self, column: Column) -> bool:
        return not self.is_taken[column.path[0]]

    def take(self, columns: Collection[Column]) -> Part:
        items, chosen = _items_of(columns), set(columns)
        self.is_taken[items] = True
        self.tries[items] += 1
        elsewhere = [column for column in self.costs if column not in chosen]
        return Part(list(columns), items, math.fsum(map(self.costs.__getitem__, columns)), elsewhere)

    def put_back(self, part: Part, columns: Sequence[Column] | None, *, even_if_dearer: bool = False) -> None:
        """The `columns` take the part's place if they are cheaper, and if the rest of the solution allows that."""
        self.is_taken[part.items] = False
        if columns is None or not all(column in self.costs for column in part.columns):
            return
        new = self._priced(columns)
        cost = math.fsum(new.values())
        is_wanted = cost < math.inf if even_if_dearer else cost < part.cost - float_noise(abs(part.cost))
        if (
            is_wanted
            and np.array_equal(_items_of(columns), part.items)
            and self._keeps_counts(part.columns, new)
        ):
            if not even_if_dearer:
                self.tries[_items_of([column for column in new if column not in self.costs])] = 0
            self._replace(part.columns, new)

    def merge(self, columns: Sequence[Column]) -> None:
        """Take another solution's columns wherever they serve the same items for less. It ends no dearer than that."""
        if columns is self._merged:
            return
        self._merged, theirs = columns, self._priced(columns)
        for old, new in self._differences(theirs):
            if sum(map(theirs.__getitem__, new)) < sum(
                map(self.costs.__getitem__, old)
            ) and self._keeps_counts(old, new):
                self._replace(old, {column: theirs[column] for column in new})
        if math.fsum(theirs.values()) < self.cost:
            self._replace(list(self.costs), theirs)

    def _differences(self, theirs: Collection[Column]) -> list[tuple[list[Column], list[Column]]]:
        """The smallest groups of own columns, and of theirs, that serve the same items in different ways."""
        group_of: dict[Column, list[Column]] = {}
        new = [column for column in theirs if column not in self.costs]
        for column in new:
            owners = dict.fromkeys(self.column_of[item] for item in column.path)
            first, *others = sorted(
                {
                    id(group): group for group in (group_of.setdefault(each, [each]) for each in owners)
                }.values(),
                key=len,
                reverse=True,
            )
            for member in itertools.chain.from_iterable(others):
                first.append(member)
                group_of[member] = first
        replacing = defaultdict[Column, list[Column]](list)
        for column in new:
            replacing[group_of[self.column_of[column.path[0]]][0]].append(column)
        return [(group_of[first], columns) for first, columns in replacing.items()]

    def _priced(self, columns: Sequence[Column]) -> dict[Column, float]:
        return dict(zip(columns, self._covering.costs(columns).tolist(), strict=True))

    def _keeps_counts(self, old: Iterable[Column], new: Iterable[Column]) -> bool:
        covering, used = self._covering, self._used.copy()
        used.update(owner for owner, _ in new)
        used.subtract(owner for owner, _ in old)
        is_within = all(used[owner] <= each.max_paths for owner, each in enumerate(covering.subproblems))
        return is_within and used.total() - used[len(covering.serving)] <= covering.max_paths

    def _replace(self, old: Iterable[Column], new: dict[Column, float]) -> None:
        for column in old:
            del self.costs[column]
            self._used[column.subproblem] -= 1
        for column, cost in new.items():
            self.costs[column] = cost
            self._used[column.subproblem] += 1
            for item in column.path:
                self.column_of[item] = column


def _items_of(columns: Iterable[Column]) -> Ints:
    return np.sort(np.fromiter(itertools.chain.from_iterable(path for _, path in columns), np.int64))
