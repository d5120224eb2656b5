"""The master over relaxed routes, without an LP. It holds many columns, so they stay in flat arrays."""

import numpy as np

from rlhh_jax.colgen.columns import ColumnMatrix
from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.proximal import ProximalDuals
from rlhh_jax.colgen.settings import StabilisationSettings
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.budget import Budget

_WORK_PER_CALL, _WORK_PER_NEW_VISIT, _WORK_PER_OLD_VISIT, _WORK_PER_COLUMN = 300.0, 0.15, 0.004, 0.05


class RelaxedMaster:
    """`owners` are the subproblems of the columns of `proximal`."""

    def __init__(
        self, covering: Covering, centre: Floats, settings: StabilisationSettings, budget: Budget
    ) -> None:
        self._covering, self._budget = covering, budget
        self.proximal = ProximalDuals(covering, covering.item_duals(centre), settings, budget)
        self.owners, self._codes = np.zeros(0, np.int64), np.zeros(0, np.int64)
        # Its rows are the items of each route, in order.
        self._routes = ColumnMatrix.empty()

    def add(self, subproblem: int, items: Ints, offsets: Ints) -> None:
        """Those of these routes that it does not have yet."""
        if not len(items):
            return
        arcs, starts, costs = self._covering.networks[subproblem].trace(items, offsets)
        codes = np.add.reduceat(_scrambled(arcs * len(self._covering.networks) + subproblem), starts[:-1])
        is_new = ~np.isin(codes, self._codes)
        routes = ColumnMatrix(costs, offsets, items, np.ones(len(items))).selected(is_new)
        self.proximal.add(self._covering.route_matrix(subproblem, routes.rows, routes.starts, routes.costs))
        self._routes, self._codes = self._routes.joined(routes), np.r_[self._codes, codes[is_new]]
        self.owners = np.r_[self.owners, np.full(len(routes.costs), subproblem)]
        self._spend(_WORK_PER_NEW_VISIT * len(items))

    def routes(self, chosen: Mask) -> tuple[Ints, Ints]:
        """As items and offsets."""
        routes = self._routes.selected(chosen)
        self._spend(0.0)
        return routes.rows, routes.starts

    def best(self, count: int, among: Mask) -> Mask:
        """So many of least reduced cost, and those in use."""
        reduced = np.where(among, self.proximal.reduced_costs(), np.inf)
        place = min(count, len(reduced) - 1)
        self._spend(0.0)
        return among & ((reduced <= np.partition(reduced, place)[place]) | (self.proximal.values > 0))  # type: ignore[no-any-return]

    def retain(self, kept: Mask) -> None:
        """These, and those of one item."""
        kept = kept | (np.diff(self._routes.starts) == 1)
        self.proximal.retain(kept)
        self._routes, self.owners, self._codes = (
            self._routes.selected(kept),
            self.owners[kept],
            self._codes[kept],
        )
        self._spend(0.0)

    def _spend(self, work: float) -> None:
        """And what one pass over all columns takes."""
        passing = _WORK_PER_OLD_VISIT * len(self._routes.rows) + _WORK_PER_COLUMN * len(self.owners)
        self._budget.spend(_WORK_PER_CALL + work + passing)


def _scrambled(numbers: Ints) -> Ints:
    """Sums of these tell sets of numbers apart. Two routes that clash cost a column, and never a bound."""
    mixed = (numbers + 1) * 0x2545F4914F6CDD1D
    return (mixed ^ mixed >> 29) * 0x5851F42D4C957F2D
