"""The first node of a tree: over all arcs for routes, and over a list for duties."""

import math
from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.node.generation import NodeState
from rlhh_jax.colgen.node.model import NodeModel
from rlhh_jax.colgen.node.pricers import Pricers
from rlhh_jax.colgen.node.routes import FlatRoutes
from rlhh_jax.colgen.node.spaces import ArcSpace, ListedSpace
from rlhh_jax.colgen.relaxation import Relaxation
from rlhh_jax.pricing.duties.network import DutyNetwork
from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.tree.node import Shared

_WORK_PER_TRIP = 0.1


def node_over_arcs(shared: Shared, columns: Sequence[Column], duals: Floats, budget: Budget) -> NodeState:
    """`columns` and `duals` are what it starts from."""
    covering, solution = shared.covering, shared.incumbent.columns or []
    pricers = Pricers(covering, budget)
    for owner, pricer in enumerate(pricers.each):
        pricer.counting.learn_from([path for each, path in solution if each == owner])
    routes = FlatRoutes.of(covering, list(dict.fromkeys([*covering.singles(), *solution, *columns])))
    ng_size = shared.node_settings.first_ng_size
    return NodeState(-math.inf, ArcSpace(pricers), (), routes, np.zeros(routes.size), duals, ng_size)


def spanning(frontier: Sequence[Relaxation]) -> Covering:
    """The covering with all their numbers of duties."""
    least, most = zip(*(each.covering.counts[0] for each in frontier), strict=True)
    return frontier[0].covering.with_counts([(min(least), max(most))])


def node_over_duties(
    shared: Shared, frontier: Sequence[Relaxation], budget: Budget
) -> Resumable[NodeState | None]:
    """With each duty that a better solution can have. The `frontier` must hold all those. None if they are too many."""
    parts, room = [], shared.settings.max_listed_trips
    for solved in frontier:
        if (part := (yield from _duties_within_gap(solved, shared.incumbent.cutoff, room, budget))) is None:
            return None
        parts.append(part)
        room -= len(part.items)
    duties, lowest = FlatRoutes.joined(parts), min(frontier, key=lambda each: each.lower_bound)
    space = ListedSpace(duties.at(np.unique(duties.codes(), return_index=True)[1]))
    count = shared.node_settings.routes_kept * shared.covering.num_items // 2
    best = space.best(NodeModel(shared.covering), lowest.duals.rows, count, budget)
    return NodeState(lowest.lower_bound, space, (), best, np.zeros(best.size), lowest.duals.rows, 0)


def _duties_within_gap(
    solved: Relaxation, cutoff: float, room: int, budget: Budget
) -> Resumable[FlatRoutes | None]:
    """The other duties of a solution may lie a little below zero, so the gap has a margin for them."""
    covering, duals, (network,) = solved.covering, solved.duals, solved.covering.networks
    assert isinstance(network, DutyNetwork)
    margin = 2 * covering.max_paths * covering.precision.lp_tolerance(cutoff, covering.max_paths)
    gap, path_dual = cutoff - covering.lagrangian_bound(duals, [0.0]), covering.path_dual(0, duals)
    listed = yield from network.duties_within(duals.items, path_dual, max(0.0, gap) + margin, room, budget)
    if listed is None:
        return None
    duties = FlatRoutes(*listed[:2], np.zeros(len(listed[2]), np.int32), listed[2])
    budget.spend(_WORK_PER_TRIP * len(duties.items))
    least = ListedSpace(duties).reduced_costs(NodeModel(covering), duals.rows, budget).min(initial=0.0)
    return duties if least * covering.max_paths >= -margin else None
