"""Chooses how to split a node, by trying the candidates on its master, and the best of them with some pricing."""

import numpy as np

from rlhh_jax.colgen.proximal.listed_space import ListedSpace
from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.colgen.proximal.node_generation import NodeGeneration
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.tree.candidates import Branching, Candidates

_WHOLE = 1e-3
# The candidates that are tried on the master alone, and then the best of them with so many beams.
_TRIALS = (10, 0), (3, 3)
# So many of the first are ones that did well before. A trial's master keeps so many columns per item.
_NUM_KNOWN, _COLUMNS_PER_ITEM = 3, 10
# A child counts as closing at least and at most these shares of the gap, and its master may be off by the last.
_LEAST_SHARE, _MOST_SHARE, _SLACK_SHARE = 1e-3, 1.5, 0.1
# Where fixed costs are this share of the value, a number of vehicles that is so far from whole goes before all else.
_FIXED_COST_SHARE, _COUNT_FRACTION = 0.2, 0.1
_WORK_PER_CANDIDATE = 15.0


class StrongBranching:
    """It remembers how well each candidate did, and tries those again that did well."""

    def __init__(self) -> None:
        self._scores: dict[object, float] = {}

    def choose(
        self, node: NodeGeneration, taken: frozenset[object], cutoff: float, budget: Budget
    ) -> Resumable[Branching | None]:
        """The best branching, or None if nothing is fractional that has not been `taken` on the way here."""
        candidates = [each for each in _candidates(node) if each.name not in taken]
        budget.spend(_WORK_PER_CANDIDATE * len(candidates))
        if (by_count := dear_count(node.master, taken)) is not None:
            return by_count
        node, scores = node.twin(), self._scores
        node.master.retain(node.master.best(_COLUMNS_PER_ITEM * node.master.covering.num_items), budget)
        known = [each for each in candidates if each.name in scores]
        known.sort(key=lambda each: -scores[each.name] * each.fraction)
        candidates = [
            *known[:_NUM_KNOWN],
            *(each for each in candidates if each.name not in scores),
            *known[_NUM_KNOWN:],
        ]
        for count, num_beams in _TRIALS:
            candidates, tried = candidates[:count], dict[object, float]()
            for each in candidates if len(candidates) > 1 else ():
                tried[each.name] = yield from _score(node, each, num_beams, cutoff, budget)
            scores |= {} if num_beams else tried
            candidates.sort(key=lambda each: -tried.get(each.name, 0.0))
        return candidates[0] if candidates else None


def dear_count(master: ProximalMaster, taken: frozenset[object]) -> Branching | None:
    """`dearest_count`, where fixed costs matter. A trial's short step would underrate that branching."""
    columns, values = master.in_use()
    has_dear_paths = _fixed_costs(master)[columns.owners] @ values >= _FIXED_COST_SHARE * master.value
    return dearest_count(master, taken) if has_dear_paths else None


def dearest_count(master: ProximalMaster, taken: frozenset[object]) -> Branching | None:
    """The branching on the number of paths whose fraction saves most fixed cost."""
    fixed_costs, counts = (
        _fixed_costs(master),
        Candidates(master.covering, *master.in_use(), _COUNT_FRACTION).by_count(),
    )
    return max(
        (each for each in counts if each.name not in taken),
        key=lambda each: each.fraction * fixed_costs[each.rows[0].owners].min(),
        default=None,
    )


def _fixed_costs(master: ProximalMaster) -> np.ndarray:
    """Those of each subproblem's columns."""
    costs = np.zeros(len(master.covering.subproblems))
    costs[: len(master.covering.serving)] = [each.network.fixed_cost for each in master.covering.serving]
    return np.nan_to_num(costs, posinf=0.0)


def _score(
    node: NodeGeneration, branching: Branching, num_beams: int, cutoff: float, budget: Budget
) -> Resumable[float]:
    """The product of the shares of the gap that its children close."""
    score, value = 1.0, node.master.value
    gap = max(cutoff - value, node.tolerance)
    for row in () if budget.exhausted else branching.rows:
        child = node.twin()
        child.master.change_rows(np.ones(len(node.master.covering.rows), bool), [row], budget)
        for number in range(num_beams + 1):
            if number:
                yield from child.beam(budget)
            child.move(_SLACK_SHARE * gap, budget)
            yield
        score *= min(_MOST_SHARE, max(_LEAST_SHARE, (child.master.value - value) / gap))
    return score


def _candidates(node: NodeGeneration) -> list[Branching]:
    """The branchings on counts, the network's own, and then those on owners and edges, most fractional first."""
    candidates = Candidates(node.master.covering, *node.master.in_use(), _WHOLE)
    others = sorted([*candidates.by_owner(), *candidates.by_edge()], key=lambda each: -each.fraction)
    return [
        *candidates.by_count(),
        *candidates.by_network(is_listed=isinstance(node.space, ListedSpace)),
        *others,
    ]
