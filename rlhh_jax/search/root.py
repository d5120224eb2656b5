"""The operators that work on the whole problem's relaxation, or take something straight from it."""

from rlhh_jax.colgen.generation import ColumnGeneration
from rlhh_jax.colgen.relaxation import Relaxation
from rlhh_jax.search.operator import Operator, Outlook, Task
from rlhh_jax.search.relaxing import SteeredGeneration, even_duals
from rlhh_jax.search.rounding import round_greedily
from rlhh_jax.search.state import Finding, SearchState


class Root(Operator):
    """Column generation on the whole problem. Its one task lasts until the LP has converged."""

    steered: SteeredGeneration | None = None
    _share = 1.0

    @property
    def generation(self) -> ColumnGeneration | None:
        return None if self.steered is None else self.steered.generation

    def outlook(self, state: SearchState) -> Outlook | None:
        if state.root is None or state.root.lp is None:
            return None
        stabilised = state.root.covering.lagrangian_bound(state.root.duals, [0.0] * len(state.root.pricers))
        return Outlook(state.root.lp.value, state.root.lp.value - stabilised)

    def limit_to(self, share: float) -> None:
        """Stop for good after this share of what the solve has left when the root begins."""
        self._share = share

    def _is_of_use(self, state: SearchState) -> bool:
        """The LP's value is a result of its own, so a proof that the incumbent is optimal does not end this."""
        return state.incumbent.columns is not None or not state.incumbent.settled

    def _can_start(self, state: SearchState) -> bool:
        return self.steered is None

    def _new_task(self, state: SearchState) -> Task:
        self.budget.extend(self._share * self.budget.work_left, self._share * self.budget.seconds_left)
        known = state.incumbent.columns
        centre, columns = even_duals(state.covering, known or []), known or []
        if state.estimate is not None:
            centre = state.estimate.duals.items
            columns = [*columns, *state.estimate.best_columns(self._settings.dive.columns_per_item)]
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
            yield from generation.solve_last_master(self._settings.last_master_share)
            yield Finding(root=generation.relaxation())


class AfterRoot(Operator):
    """An operator that has one task for each state of the root."""

    _last_root: Relaxation | None = None

    def _can_start(self, state: SearchState) -> bool:
        return state.root is not None and state.root.lp is not None and state.root is not self._last_root

    def _take_root(self, state: SearchState) -> Relaxation:
        assert state.root is not None
        self._last_root = state.root
        return state.root


class LowerDuals(AfterRoot):
    """A Lagrangian bound from a root that has not converged. A task goes on until the duals are low enough."""

    def _is_of_use(self, state: SearchState) -> bool:
        return super()._is_of_use(state) and not (state.root is not None and state.root.converged)

    def _new_task(self, state: SearchState) -> Task:
        for bound in self._take_root(state).lowered_duals_bounds(state.covering_within_cost(), self.budget):
            yield None if bound is None else Finding(bound=bound)


class Round(AfterRoot):
    """A solution from the columns that the root's LP, or its stabilised twin, likes best."""

    def _new_task(self, state: SearchState) -> Task:
        root = self._take_root(state)
        assert root.lp is not None
        for ranked in (root.lp.support, root.columns_in_use()):
            yield Finding(solution=round_greedily(state.covering, ranked))
