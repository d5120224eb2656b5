"""One round of cuts at a node."""

import math

import numpy as np

from rlhh_jax.colgen.node.master import NodeMaster
from rlhh_jax.colgen.node.rows import ArcRow, RankOneCut, Row
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.capacity_cuts import underserved_sets
from rlhh_jax.search.tree.rank_one import RankOneSearch
from rlhh_jax.search.tree.settings import CutSettings

_LEAST_VALUE = 1e-3


def add_cuts(
    master: NodeMaster,
    settings: CutSettings,
    rng: np.random.Generator,
    budget: Budget,
    *,
    may_wait: bool,
    with_larger: bool,
    is_listed: bool,
) -> bool:
    """Add violated cuts, and drop those without a dual. False if there are none.

    Args:
        may_wait: Capacity cuts cost pricing nothing, so they may go first.
        with_larger: Look for rank-1 cuts on four and five items too.
        is_listed: Listed routes need no labels, so the cuts get a full memory.
    """
    model, (routes, values) = master.model, master.in_use(_LEAST_VALUE)
    covering = model.covering
    duals = dict(zip(model.rows.all, master.duals[model.first_row :].tolist(), strict=True))
    new: list[Row] = []
    for needed, members in underserved_sets(covering, routes, values, settings.capacity_violation, budget):
        inside = np.r_[members, False, False]
        new.append(ArcRow(~inside, inside, np.ones(len(covering.subproblems), bool), needed, math.inf))
    del new[settings.capacity_cuts_per_round :]
    known = {row.base: row for row in duals if isinstance(row, RankOneCut)}
    replaced: list[Row | None] = [None] * len(new)
    if known or not may_wait or len(new) < settings.enough_capacity_cuts:
        search = RankOneSearch(routes, values, covering.num_items, settings, is_listed=is_listed)
        cuts = search.violated_cuts(known, rng, budget, with_larger=with_larger)
        new, replaced = [*new, *cuts], [*replaced, *(known.get(cut.base) for cut in cuts)]
    if new:
        gone = set(replaced)
        kept = np.array(
            [row.is_branch or (dual != 0 and row not in gone) for row, dual in duals.items()], bool
        )
        master.change_rows(kept, new, budget, [0.0 if row is None else duals[row] for row in replaced])
    return bool(new)


def drop_idle_cuts(master: NodeMaster, budget: Budget) -> None:
    is_branch = np.array([row.is_branch for row in master.model.rows.all], bool)
    master.change_rows(is_branch | (master.duals[master.model.first_row :] != 0), [], budget)
