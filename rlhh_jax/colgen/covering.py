"""The set-covering model of a problem, or of a part of one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Network, Path
from rlhh_jax.problems.base import Problem


@dataclass(frozen=True, eq=False)
class Covering:
    """Cover every item of `network` with between `min_paths` and `max_paths` of its paths."""

    network: Network
    min_paths: int
    max_paths: int
    exact_cover: bool

    @classmethod
    def of(cls, problem: Problem) -> "Covering":
        limit = problem.size if problem.max_paths is None else min(problem.size, problem.max_paths)
        return cls(problem.network, 0, limit, problem.exact_cover)

    def part(self, items: Ints, paths_elsewhere: int) -> "Covering":
        """What is left to do for the ascending `items` when so many paths serve all the others."""
        return replace(
            self,
            network=self.network.restrict(items),
            min_paths=min(len(items), max(0, self.min_paths - paths_elsewhere)),
            max_paths=min(len(items), self.max_paths - paths_elsewhere),
        )

    @cached_property
    def ceiling(self) -> float:
        """No solution costs more: each item is entered once, and each path left once."""
        network = self.network
        dearest = np.zeros(network.num_items + 2)
        np.maximum.at(dearest, network.heads, network.cost)
        return float(dearest[: network.num_items].sum() + max(0, self.max_paths) * dearest[network.sink])

    def lagrangian_bound(self, duals: Floats, least_reduced_cost: float) -> float:
        """A bound on every solution, if no path costs less than its items' duals plus `least_reduced_cost`."""
        count = self.max_paths if least_reduced_cost < 0 else self.min_paths
        return float(duals.sum() + count * least_reduced_cost)


def project(paths: Iterable[Path], items: Ints) -> list[Path]:
    """What remains of `paths` on the ascending `items`, in the numbers of that part. It may be infeasible."""
    number = {item: place for place, item in enumerate(items.tolist())}
    remains = (tuple([number[item] for item in path if item in number]) for path in paths)
    return [path for path in dict.fromkeys(remains) if path]


def lift(paths: Iterable[Path], items: Ints) -> list[Path]:
    """The paths of a part, in the numbers of the whole."""
    number = items.tolist()
    return [tuple([number[item] for item in path]) for path in paths]
