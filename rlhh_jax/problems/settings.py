"""What can be tuned in the problems' own local searches."""

from dataclasses import dataclass, field

from rlhh_jax.runtime.tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class DutySearchSettings(Tuning):
    """The exchanges of trips between duties.

    Attributes:
        first_temperature, last_temperature: Those of a cooling, in what the minutes of a mean trip cost.
        bonus, bonus_share: A duty earns a bonus by the square of its driving. For a mean duty it starts at this
            many times the least cost of a duty, and it fades to nothing over this share of the cooling.
        tail_chance, longer_chance: That a move takes a duty's whole start or end, and else each further trip.
        num_near: The trips go next to one of so many trips that are cheapest to link them to.
        stranger_chance, new_duty_chance: That they go to any duty instead, or to a new one.
        pool_share, moves_per_pooling: Duties go to the pool when their solution is within this share of the best,
            at most once in so many moves per trip.
    """

    first_temperature: float = 0.6
    last_temperature: float = 0.02
    bonus: float = 0.2
    bonus_share: float = 0.7
    tail_chance: float = 0.3
    longer_chance: float = 0.5
    num_near: int = 48
    stranger_chance: float = 0.1
    new_duty_chance: float = 0.005
    pool_share: float = 0.01
    moves_per_pooling: int = 300


@dataclass(frozen=True, kw_only=True)
class LocalSearchSettings(Tuning):
    """The ruin-and-recreate search for routes, and the settings of the search for `duties`.

    Attributes:
        first_temperature, last_temperature: Those of a cooling, in mean legs of the current solution.
        mean_removed, max_string: The customers that a move removes, and the most from one route.
        blink_chance: That an insertion overlooks a place.
        tail_swap_chance: That a move starts by exchanging the ends of two routes.
        new_route_chance: That a move opens a route for the first customer that it inserts.
        vehicle_change_chance: That it starts by giving a route another kind of vehicle.
        max_recalled, eager_chance: The customers that are left out which a move tries to serve, and the chance that
            it serves them whatever that costs, before it drops those that do not pay.
        many_routes, num_near: With more routes than this, a customer tries those of its nearest customers first.
        pool_share: Routes go to the pool when their solution is within this share of the best.
        rebate, prize_bonus, relief_share: At first a route gets back so many times its fixed cost, times the square
            of its empty share, and the second times its customers' penalties. Both fade to nothing over this share
            of a cooling. So routes open and close by degrees, where otherwise each would be one costly jump.
    """

    first_temperature: float = 2.5
    last_temperature: float = 0.08
    mean_removed: float = 12.0
    max_string: float = 10.0
    blink_chance: float = 0.01
    tail_swap_chance: float = 0.1
    new_route_chance: float = 0.02
    vehicle_change_chance: float = 0.07
    max_recalled: int = 20
    eager_chance: float = 0.3
    many_routes: int = 12
    num_near: int = 40
    pool_share: float = 0.01
    rebate: float = 1.5
    prize_bonus: float = 2.0
    relief_share: float = 0.7
    duties: DutySearchSettings = field(default_factory=DutySearchSettings)
