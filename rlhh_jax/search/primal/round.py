"""The quickest way from the root to a solution."""

from rlhh_jax.search.after_root import AfterRoot
from rlhh_jax.search.operator import Task
from rlhh_jax.search.rounding import round_greedily
from rlhh_jax.search.state import Finding, SearchState


class Round(AfterRoot):
    """A solution from the columns that the root's LP, or its stabilised twin, likes best."""

    def _new_task(self, state: SearchState) -> Task:
        root = self._take_root(state)
        assert root.lp is not None
        for ranked in (root.lp.support, root.columns_in_use()):
            yield Finding(solution=round_greedily(state.covering, ranked))
