"""The first node of a tree: over all arcs for routes, and otherwise over a list of paths."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.lagrangian import lagrangian_bound
from rlhh_jax.colgen.lp.relaxation import Relaxation
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.colgen.proximal.listed_space import ListedSpace
from rlhh_jax.colgen.proximal.ng_relaxation import NgRelaxation
from rlhh_jax.colgen.proximal.ng_space import NgSpace
from rlhh_jax.colgen.proximal.node_generation import COLUMNS_KEPT, FIRST_NG_SIZE, NodeState
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_LISTED_ITEM, _MAX_LISTED_ITEMS = 0.1, 3_000_000
# The memory and the work of relaxed routes both grow with the arcs. So they need few, and so much work left for each.
_MAX_ARCS, _WORK_PER_ARC = 5_000_000, 5.0


def can_price_routes(covering: Covering, budget: Budget) -> bool:
    return covering.is_routing and covering.max_arcs <= min(_MAX_ARCS, budget.effort_left / _WORK_PER_ARC)


def node_over_arcs(
    covering: Covering,
    solution: Sequence[Column],
    columns: Sequence[Column],
    duals: Duals,
    ng_size: int,
    budget: Budget,
) -> NodeState:
    """The node of all relaxed routes, which starts from a solution, further `columns`, duals, and ng-sets of a size."""
    space = NgSpace(NgRelaxation(covering, solution, budget))
    if ng_size:
        space.relaxation.remember_nearest(ng_size, budget)
    pool = covering.feasible(list(dict.fromkeys([*covering.singles.columns(), *solution, *columns])))
    return NodeState(
        -math.inf,
        replace(covering, exact_cover=True),
        space,
        pool,
        np.zeros(pool.size),
        duals.rows,
        FIRST_NG_SIZE,
    )


def node_over_list(
    frontier: Sequence[Relaxation], cutoff: float, budget: Budget
) -> Resumable[NodeState | None]:
    """The node of all paths that a solution below the `cutoff` can have, or None if they are too many.

    The relaxations of the `frontier` differ only in their counts, and together hold all such solutions.
    """
    parts, room = [], _MAX_LISTED_ITEMS
    for solved in frontier:
        for owner in range(len(solved.covering.serving)):
            if (part := (yield from _paths_within_gap(solved, owner, cutoff, room, budget))) is None:
                return None
            parts.append(part)
            room -= len(part.items)
    paths, lowest = ColumnPool.joined(parts), min(frontier, key=lambda each: each.lower_bound)
    space, counts = (
        ListedSpace(paths.at(np.unique(paths.codes(), return_index=True)[1])),
        np.array([each.covering.counts for each in frontier]),
    )
    spanned = zip(counts[:, :, 0].min(axis=0).tolist(), counts[:, :, 1].max(axis=0).tolist(), strict=True)
    covering = replace(lowest.covering.with_counts(spanned), exact_cover=True)
    best = space.best(covering, lowest.duals, COLUMNS_KEPT * covering.num_items // 2, budget)
    return NodeState(lowest.lower_bound, covering, space, best, np.zeros(best.size), lowest.duals.rows)


def _paths_within_gap(
    solved: Relaxation, owner: int, cutoff: float, room: int, budget: Budget
) -> Resumable[ColumnPool | None]:
    """The other paths of a solution may lie a little below zero, so the gap has a margin for them."""
    covering, duals = solved.covering, solved.duals
    margin = 2 * covering.max_paths * covering.precision.lp_tolerance(cutoff, covering.max_paths)
    gap = max(0.0, cutoff - lagrangian_bound(covering, duals, [0.0] * len(covering.serving)))
    listed = yield from covering.networks[owner].paths_within(
        lambda network: covering.arc_reduced_costs(owner, duals, network), gap + margin, room, budget
    )
    if listed is None:
        return None
    paths = ColumnPool.owned_by(owner, *listed)
    budget.spend(_WORK_PER_LISTED_ITEM * len(paths.items))
    least = ListedSpace(paths).reduced_costs(covering, duals, budget).min(initial=0.0)
    return paths if least * covering.max_paths >= -margin else None
