"""What can be tuned in the problems' own local searches."""

from dataclasses import dataclass

from rlhh_jax.runtime.tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class LocalSearchSettings(Tuning):
    """The ruin-and-recreate search for routes.

    Attributes:
        first_temperature, last_temperature: Those of a cooling, in mean legs of the current solution.
        mean_removed, max_string: The customers that a move removes, and the most from one route.
        blink_chance: That an insertion overlooks a place.
        tail_swap_chance: That a move starts by exchanging the ends of two routes.
        new_route_chance: That a move opens a route for the first customer that it inserts.
        many_routes, num_near: With more routes than this, a customer tries those of its nearest customers first.
        pool_share: Routes go to the pool when their solution is within this share of the best.
    """

    first_temperature: float = 2.5
    last_temperature: float = 0.08
    mean_removed: float = 12.0
    max_string: float = 10.0
    blink_chance: float = 0.01
    tail_swap_chance: float = 0.1
    new_route_chance: float = 0.02
    many_routes: int = 12
    num_near: int = 40
    pool_share: float = 0.01
