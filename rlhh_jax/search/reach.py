"""Whether column generation over relaxed routes can get anywhere."""

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.tree.settings import ExactSettings


def is_in_reach(covering: Covering, settings: ExactSettings, budget: Budget) -> bool:
    """Its memory and its work both grow with the arcs."""
    num_arcs = sum(network.num_arcs for network in covering.networks)
    return covering.is_routing and num_arcs <= min(
        settings.max_arcs, budget.effort_left / settings.work_per_arc
    )
