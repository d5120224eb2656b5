"""Chooses how to split a node, by trying the candidates on its LP, and the best of them with some pricing."""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.master_solution import ZERO
from rlhh_jax.colgen.node.generation import NodeGeneration
from rlhh_jax.colgen.node.rows import ArcRow
from rlhh_jax.pricing.network import Mask
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.tree.settings import ExactSettings

_WHOLE = 1e-3


class Split(NamedTuple):
    """The rows of the two children. `name` stands for the same choice at every node."""

    name: tuple[object, ...]
    fraction: float
    rows: tuple[ArcRow, ArcRow]


class StrongBranching:
    """It remembers how well each candidate did, and tries those again that did well."""

    def __init__(self, settings: ExactSettings) -> None:
        self._settings = settings
        self._scores: dict[tuple[object, ...], float] = {}

    def choose(self, node: NodeGeneration, cutoff: float, budget: Budget) -> Resumable[Split | None]:
        """None if no number of paths, choice of subproblem or flow between two items is fractional."""
        settings, splits, node = self._settings, _candidates(node), node.twin()
        node.master.retain(node.master.best(settings.trial_routes_per_item * node.master.model.covering.num_items), budget)
        tried = sorted((each for each in splits if each.name in self._scores), key=lambda each: -self._scores[each.name] * each.fraction)
        tried = tried[: settings.first_candidates // 3]
        splits = [*tried, *(each for each in splits if each.name not in self._scores), *splits]
        splits = list({each.name: each for each in splits}.values())
        for count, num_iterations in ((settings.first_candidates, 0), (settings.second_candidates, settings.second_iterations)):
            splits, scores = splits[:count], {}
            for split in splits if len(splits) > 1 else ():
                scores[split.name] = yield from _score(node, split, num_iterations, cutoff, settings.trial_step, budget)
                if not num_iterations:
                    self._scores[split.name] = scores[split.name]
            splits.sort(key=lambda each: -scores.get(each.name, 0.0))
        return splits[0] if splits else None


def _score(node: NodeGeneration, split: Split, num_iterations: int, cutoff: float, step: float, budget: Budget) -> Resumable[float]:
    """The product of the shares of the gap that its children close."""
    score, value = 1.0, node.master.value
    gap = max(cutoff - value, node.tolerance)
    for row in split.rows if not budget.exhausted else ():
        child = node.twin()
        child.master.change_rows(np.ones(len(node.master.model.rows.all), bool), [row], budget)
        child.move(budget, step)
        for _ in range(num_iterations):
            yield from child.search(budget)
            child.move(budget, step)
        yield
        score *= min(1.2 if num_iterations else 3.0, max(1e-3, (child.master.value - value) / gap))
    return score


def _candidates(generation: NodeGeneration) -> list[Split]:
    """Numbers of paths first, and then the others by how fractional and how costly they are."""
    covering, (routes, values) = generation.master.model.covering, generation.master.in_use()
    size, owners = covering.num_items, np.arange(len(covering.subproblems))
    nodes, (route_of, tails, heads) = np.arange(size + 2), routes.steps(size)
    flow, served = np.zeros((size + 2, size + 2)), np.zeros((len(owners), size + 2))
    np.add.at(flow, (np.minimum(tails, heads), np.maximum(tails, heads)), values[route_of])
    np.add.at(served, (routes.owners[route_of], heads), values[route_of])

    def split(name: tuple[object, ...], amount: float, tails: Mask, heads: Mask, below: Mask, above: Mask | None = None) -> Split:
        upper = ArcRow(tails, heads, below, -math.inf, math.floor(amount), True)
        lower = ArcRow(tails, heads, below, math.ceil(amount), math.inf, True) if above is None else ArcRow(tails, heads, above, -math.inf, 0, True)
        return Split(name, abs(amount - round(amount)), (upper, lower))

    groups = [owners < len(covering.serving)] + [owners == each for each in range(len(covering.serving)) if len(covering.serving) > 1]
    counts = [split(("count", index), served[group, -1].sum(), nodes >= 0, nodes == size + 1, group) for index, group in enumerate(groups)]
    others = []
    for owner, item in np.argwhere((served[:, :size] > _WHOLE) & (served[:, :size] < 1 - _WHOLE)).tolist():
        others.append(split(("owner", owner, item), served[owner, item], nodes >= 0, nodes == item, owners == owner, owners != owner))
    for first, second in np.argwhere((flow[:size, :size] > _WHOLE) & (flow[:size, :size] < 1 - _WHOLE)).tolist():
        ends = (nodes == first) | (nodes == second)
        others.append(split(("edge", first, second), flow[first, second], ends, ends, owners >= 0))
    return [each for each in counts if each.fraction > _WHOLE] + sorted(others, key=lambda each: -each.fraction)
