"""The base of the operators that take something from the root."""

from rlhh_jax.colgen.lp.relaxation import Relaxation
from rlhh_jax.search.operator import Operator
from rlhh_jax.search.state import SearchState


class AfterRoot(Operator):
    """An operator that has one task for each state of the root."""

    _last_root: Relaxation | None = None

    def _can_start(self, state: SearchState) -> bool:
        return state.root is not None and state.root.lp is not None and state.root is not self._last_root

    def _take_root(self, state: SearchState) -> Relaxation:
        assert state.root is not None
        self._last_root = state.root
        return state.root
