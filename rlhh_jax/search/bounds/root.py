"""Column generation with an LP on the whole problem, and the bound that it gives before it has converged."""

import numpy as np

from rlhh_jax.colgen.lagrangian import lagrangian_bound
from rlhh_jax.colgen.lp.generation import ColumnGeneration
from rlhh_jax.colgen.lp.relaxation import COLUMNS_HANDED_ON
from rlhh_jax.search.after_root import AfterRoot
from rlhh_jax.search.operator import Operator, Outlook, Task
from rlhh_jax.search.relaxing import SteeredGeneration, even_duals
from rlhh_jax.search.state import Finding, SearchState

# A root that its own limit has stopped gets this share of the time for its last LP.
_LAST_MASTER_SHARE = 0.5


class Root(Operator):
    """Column generation on the whole problem. Its one task lasts until the LP has converged."""

    steered: SteeredGeneration | None = None
    # With more, it does not start. Their memory would be out of all proportion to what it could do in time.
    max_arcs: float = 1.3e7
    _share = 1.0

    @property
    def generation(self) -> ColumnGeneration | None:
        return None if self.steered is None else self.steered.generation

    def outlook(self, state: SearchState) -> Outlook | None:
        if state.root is None or state.root.lp is None:
            return None
        stabilised = lagrangian_bound(state.root.covering, state.root.duals, [0.0] * len(state.root.pricers))
        return Outlook(state.root.lp.value, state.root.lp.value - stabilised)

    def limit_to(self, share: float) -> None:
        """Stop for good after this share of what the solve has left when the root begins."""
        self._share = share

    def _is_of_use(self, state: SearchState) -> bool:
        """The LP's value is a result of its own, so a proof that the incumbent is optimal does not end this."""
        return state.incumbent.columns is not None or not state.incumbent.settled

    def _can_start(self, state: SearchState) -> bool:
        return self.steered is None and state.covering.max_arcs <= self.max_arcs

    def _new_task(self, state: SearchState) -> Task:
        self.budget.extend(self._share * self.budget.work_left, self._share * self.budget.seconds_left)
        known = state.incumbent.columns
        centre, columns = even_duals(state.covering, known or []), known or []
        if state.estimate is not None:
            master = state.estimate.master
            best = np.argsort(master.reduced_costs(), kind="stable")[: COLUMNS_HANDED_ON * state.problem.size]
            centre, columns = master.duals.items, [*columns, *master.columns.at(best).columns()]
        covering = state.covering_within_cost()
        self.steered = self._toolkit.begin_generation(covering, self.budget, self._rng, centre)
        generation = self.steered.generation
        yield from self.steered.start(columns)
        yield Finding(root=generation.relaxation())
        while not generation.finished:
            if state.incumbent.columns is not known:
                known = state.incumbent.columns
                yield from generation.add(known or [])
            action = yield from self.steered.iterate()
            yield Finding(root=generation.relaxation(), bound=generation.lower_bound, action=action)
        if not generation.converged:
            yield from generation.solve_last_master(_LAST_MASTER_SHARE)
            yield Finding(root=generation.relaxation())


class LowerDuals(AfterRoot):
    """A Lagrangian bound from a root that has not converged. A task goes on until the duals are low enough."""

    def _is_of_use(self, state: SearchState) -> bool:
        return super()._is_of_use(state) and not state.has_converged

    def _new_task(self, state: SearchState) -> Task:
        for bound in self._take_root(state).lowered_duals_bounds(state.covering_within_cost(), self.budget):
            yield None if bound is None else Finding(bound=bound)
