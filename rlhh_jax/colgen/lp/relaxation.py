"""What a column generation has reached, for others to build on while it goes on or after it has ended."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.lagrangian import lagrangian_bound
from rlhh_jax.colgen.lp.master_solution import MasterSolution, ranked_by_value
from rlhh_jax.colgen.matrix import reduced_costs
from rlhh_jax.colgen.pool import ColumnPool
from rlhh_jax.pricing.network import Floats, Pricer
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget

# Per item, the columns that one column generation hands on to the next.
COLUMNS_HANDED_ON = 4


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The linear relaxation of a covering, solved as far as the budget went.

    Attributes:
        lp: The master's last optimum; None if the budget ran out before the first.
        duals: The latest, which are the stabilised ones where there are such.
        columns: The master's.
        stabilised_values: Their values at the stabilised duals, if there are such.
        pool: Every column that the master has had, with its cost.
        lower_bound: Proved for every solution of the covering.
        converged: No column has a negative reduced cost.
        work: What it has cost.
    """

    covering: Covering
    lp: MasterSolution | None
    duals: Duals
    columns: list[Column]
    stabilised_values: Floats | None
    pool: Mapping[Column, float]
    pricers: Sequence[Pricer]
    lower_bound: float
    converged: bool
    work: float

    @property
    def values(self) -> Floats:
        """The fractional solution that goes with `duals`."""
        if self.stabilised_values is not None:
            return self.stabilised_values
        return np.zeros(0) if self.lp is None else self.lp.values

    def columns_in_use(self) -> list[Column]:
        """The columns that have a value, largest first."""
        return list(ranked_by_value(self.columns, self.values, 0.0))

    def best_columns(self) -> list[Column]:
        """The columns that are worth handing to a column generation that differs little from this one."""
        if self.lp is None:
            return []
        limit = COLUMNS_HANDED_ON * self.covering.num_items
        return [*self.lp.support, *promising_columns(self.covering, self.pool, self.lp, np.inf, limit)]

    def lowered_duals_bounds(self, covering: Covering, budget: Budget) -> Iterator[float | None]:
        """Lagrangian bounds on `covering`, which may have tighter counts, with None where the caller may pause.

        A column below zero is charged once for every path that a solution may have, so it pays to lower the
        duals first. They only fall, so what is proved of one subproblem holds while the next is worked on.
        """
        duals, least = self.duals.items, [-np.inf] * len(self.pricers)
        in_use = zip(self.columns, self.values.tolist(), strict=False)
        num_paths = max(
            1.0, sum(value for column, value in in_use if column.subproblem != covering.leaving_out)
        )
        for index, pricer in reversed(list(enumerate(self.pricers))):
            allowance = max(0.0, -self.covering.path_dual(index, self.duals))
            share = budget.share(1 / (index + 1))
            for step in pricer.lower_duals(duals, num_paths, share, allowance):
                if step is not None:
                    duals, least[index] = step
                is_bound = step is not None and min(least) > -np.inf
                yield lagrangian_bound(covering, covering.item_duals(duals), least) if is_bound else None


def promising_columns(
    covering: Covering, pool: Mapping[Column, float], lp: MasterSolution, cutoff: float, limit: int
) -> list[Column]:
    """Reduced-cost fixing: the columns that could be in a solution below `cutoff`, at most `limit`, best first.

    `lp` must be optimal over the whole pool for this to lose nothing.
    """
    columns = list(pool)
    reduced = reduced_costs(
        covering.matrix(ColumnPool.of(columns, np.fromiter(pool.values(), float))), lp.duals.rows
    )
    order = np.argsort(reduced, kind="stable")[:limit]
    room = max(0.0, cutoff - lp.value) + covering.precision.lp_tolerance(lp.value, lp.num_paths)
    return [columns[place] for place in order[reduced[order] <= room]]
