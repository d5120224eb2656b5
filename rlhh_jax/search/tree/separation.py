"""One round of cuts at a node."""

import numpy as np

from rlhh_jax.colgen.proximal.master import ProximalMaster
from rlhh_jax.colgen.rows import RankOneCut, Row
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.tree.capacity_cuts import capacity_cuts
from rlhh_jax.search.tree.rank_one import RankOneSearch

_LEAST_VALUE, _CAPACITY_VIOLATION, _CAPACITY_CUTS_PER_ROUND = 1e-3, 0.05, 50
# Capacity cuts cost pricing nothing. So the first rank-1 cuts wait while a round finds so many, for so many rounds.
_ENOUGH_CAPACITY_CUTS, _MAX_CAPACITY_ROUNDS = 10, 10


def add_cuts(
    master: ProximalMaster,
    rng: np.random.Generator,
    budget: Budget,
    *,
    num_rounds: int,
    with_larger: bool,
    is_listed: bool,
) -> bool:
    """Add violated cuts, and drop those without a dual. False if there are none.

    Args:
        num_rounds: Those that the node and its ancestors have had.
        with_larger: Look for rank-1 cuts on four and five items too.
        is_listed: Listed routes need no labels, so the cuts get a full memory.
    """
    covering, (routes, values) = master.covering, master.in_use(_LEAST_VALUE)
    duals = dict(zip(covering.rows, master.duals.further.tolist(), strict=True))
    new = list[Row](
        capacity_cuts(covering, routes, values, _CAPACITY_VIOLATION, budget)[:_CAPACITY_CUTS_PER_ROUND]
    )
    known = {row.base: row for row in duals if isinstance(row, RankOneCut)}
    replaced: list[Row | None] = [None] * len(new)
    if known or num_rounds >= _MAX_CAPACITY_ROUNDS or len(new) < _ENOUGH_CAPACITY_CUTS:
        search = RankOneSearch(routes, values, covering.num_items, is_listed=is_listed)
        cuts = search.violated_cuts(known, rng, budget, with_larger=with_larger)
        new, replaced = [*new, *cuts], [*replaced, *(known.get(cut.base) for cut in cuts)]
    if new:
        gone = set(replaced)
        kept = np.array(
            [row.is_required or (dual != 0 and row not in gone) for row, dual in duals.items()], bool
        )
        master.change_rows(kept, new, budget, [0.0 if row is None else duals[row] for row in replaced])
    return bool(new)


def drop_idle_cuts(master: ProximalMaster, budget: Budget) -> None:
    is_required = np.array([row.is_required for row in master.covering.rows], bool)
    master.change_rows(is_required | (master.duals.further != 0), [], budget)
