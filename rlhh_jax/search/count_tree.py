"""Branching on the numbers of paths alone. Pricing is the same at every node, so each proof bounds them all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.pricing.network import Floats


@dataclass(eq=False)
class Leaf:
    """The solutions within a covering's counts. `duals` are those of its `bound`."""

    covering: Covering
    bound: float = -math.inf
    duals: Duals | None = None


class CountTree:
    def __init__(self, covering: Covering) -> None:
        self._leaves = [Leaf(covering)]
        self._proofs: list[tuple[Duals, Sequence[float]]] = []

    @property
    def lowest(self) -> Leaf:
        return min(self._leaves, key=lambda leaf: leaf.bound)

    def bound_without(self, left_out: Leaf) -> float:
        return min((leaf.bound for leaf in self._leaves if leaf is not left_out), default=math.inf)

    def take_proof(self, duals: Duals, least_reduced_costs: Sequence[float]) -> None:
        self._proofs.append((duals, least_reduced_costs))
        for leaf in self._leaves:
            _raise(leaf, duals, least_reduced_costs)

    def split(self, leaf: Leaf, num_paths: Floats, least_fraction: float) -> bool:
        """On the count whose fraction costs most, by the cheapest path. `num_paths` are per serving subproblem."""
        covering, prices = (
            leaf.covering,
            [_cheapest_path(leaf.covering, index) for index in range(len(num_paths))],
        )
        choices = list(zip(range(len(num_paths)), num_paths.tolist(), prices, strict=True))
        if covering.total is not None:
            choices.append((len(covering.counts) - 1, float(num_paths.sum()), min(prices)))
        worth = {
            (row, math.floor(count)): price * abs(count - round(count))
            for row, count, price in choices
            if abs(count - round(count)) >= least_fraction
            and covering.counts[row][0] < count < covering.counts[row][1]
        }
        if not worth:
            return False
        row, below = max(worth, key=worth.__getitem__)
        self._leaves.remove(leaf)
        for half in ((covering.counts[row][0], below), (below + 1, covering.counts[row][1])):
            child = Leaf(covering.with_counts([*covering.counts[:row], half, *covering.counts[row + 1 :]]))
            for proof in self._proofs:
                _raise(child, *proof)
            child.bound = max(child.bound, leaf.bound) if _has_numbers(child.covering) else math.inf
            self._leaves.append(child)
        return True


def _raise(leaf: Leaf, duals: Duals, least_reduced_costs: Sequence[float]) -> None:
    if (bound := leaf.covering.lagrangian_bound(duals, least_reduced_costs)) > leaf.bound:
        leaf.bound, leaf.duals = bound, duals


def _cheapest_path(covering: Covering, subproblem: int) -> float:
    least = covering.networks[subproblem].least_costs()
    return float(np.min(least.start) + np.min(least.end))


def _has_numbers(covering: Covering) -> bool:
    """Whether the subproblems' counts can add up to the total."""
    least, most = np.sum(covering.counts[: len(covering.serving)], axis=0)
    return covering.total is None or bool(least <= covering.total[1] and most >= covering.total[0])
