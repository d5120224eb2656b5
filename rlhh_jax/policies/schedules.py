"""The hand-written policies that pick the next operator. Shares are of the solve's limit, unless noted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rlhh_jax.policies.actions import checked_action
from rlhh_jax.policies.helping import is_too_late_to_cool
from rlhh_jax.policies.sized_actions import TREE_STEPS
from rlhh_jax.policies.solve_observation import SolveObservation
from rlhh_jax.policies.weights import most_owed_first
from rlhh_jax.runtime.tuning import Tuning

# Their tasks are sized by the limit that is left, and give nothing before they end.
_UNBROKEN = ("polish", "dive", "anneal", "recombine")
# The spanning tree's share, and that where no other bound is in reach. A small problem first sees if the root is quick.
_SPAN_SHARE, _SOLE_SPAN_SHARE, _QUICK_ROOT_WORK = 0.03, 0.15, 2e5
# The second grows to this while it has proved nothing.
_FIRST_PROOF_SHARE = 0.4
# A large problem's first bound goes before the local search, unless this share is gone.
_EARLY_SPAN_SHARE = 0.1
# For routes, the root gives way after the first share once it has had this work, and else after the second.
_TRIAL_WORK, _TRIAL_SHARE, _MOST_TRIAL_SHARE = 1e6, 0.03, 0.07
# What a small problem's spanning tree gets before a better bound.
_SMALL_SPAN_WORK = 5e4
# A first bound that has taken this much work lets the local search have a share of that.
_POLISH_AFTER_WORK, _POLISH_SHARE = 1e6, 0.1
# The first turn of lowering the duals, in a whole solve and in one that stops after the root.
_LOWERING_SHARE, _LAST_LOWERING_SHARE = 0.22, 0.06
# They are lowered again each time that the root's work has grown by this factor.
_FRESH_ROOT_GROWTH = 1.5
# The first turn of the ladder, with one kind of vehicle and with several.
_LADDER_SHARE, _FLEET_LADDER_SHARE = 0.4, 0.65
# That of the tree's first node: in a small problem, in a large one, and in a large one while the bound has not risen.
_SMALL_PRICE_SHARE, _PRICE_SHARE, _IDLE_PRICE_SHARE = 0.2, 0.35, 0.25
# The tree's other steps follow at once, up to so much work. That proves the easy problems.
_FIRST_TREE_WORK = 1e5
# Until it has made so many coolings, annealing gets so many times the tree's work.
_EARLY_COOLINGS, _EARLY_ANNEAL_RATIO = 4, 1.5
# The first stages of the proximal root each end in a dive, at the latest at these shares.
_STAGE_SHARES, _HURRIED_DIVE_SHARE = (0.3, 0.45), 0.3
# Above so many items, only a converged root is worth a dive.
_MAX_EARLY_DIVE_SIZE = 500
_MAX_CONSTRUCT_WORK = 2e7
# With other lanes, the first gives all its work to a bound that lacks this share of the cost.
_FAR_SHARE = 0.025
# Up to so many customers, exact steps are quick even for a mixed fleet.
_MAX_TINY_SIZE = 45
# With more trips, the LP is of no use.
_MAX_LP_TRIPS = 2500


@dataclass(frozen=True, kw_only=True)
class ScheduleSettings(Tuning):
    """How much of the limit the root gets, and which bound follows it.

    Attributes:
        root_share, large_root_share, small_size: The root goes first for this share of the limit. Above so many
            items it seldom converges, and without a local search the dive needs the time, so it gets the second.
        max_root_size: With more customers, the root is not tried.
        proved_root_share: Once the incumbent is proved optimal, the root goes on up to this share, for the LP's value.
        long_route_length: Above `small_size`, the ladder goes before the tree while routes have fewer stops.
    """

    root_share: float = 0.6
    large_root_share: float = 0.35
    small_size: int = 250
    max_root_size: int = 1500
    proved_root_share: float = 0.1
    long_route_length: float = 20.0


@dataclass(frozen=True)
class Schedule:
    """A first solution, the root, a first bound and a dive, and then the other operators by what they have gained.

    Each method yields operators in order of preference, and the first that applies is run.
    """

    settings: ScheduleSettings
    constructs_first: bool

    def __call__(self, state: SolveObservation) -> int | None:
        return state.first_that_applies(self._wishes(state))

    def _wishes(self, state: SolveObservation) -> Iterator[str]:
        if state.is_proved:
            has_given_way = (state["price"].work > 0 and self._is_root_tried(state)) or self._skips_root(
                state
            )
            if state["root"].limit_share < self.settings.proved_root_share and not has_given_way:
                yield "root"
            return
        yield from self._first_solution(state)
        yield from (name for name in _UNBROKEN if state[name].busy)
        yield from _proximal_root_and_dives(state)
        yield from self._span(state)
        yield from self._root(state)
        yield from _once(state, "round")
        yield from self._first_bound(state)
        yield from self._first_dive(state)
        yield from self._by_gains(state)

    def _first_solution(self, state: SolveObservation) -> Iterator[str]:
        if self.constructs_first and state["root"].work == 0:
            yield from _once(state, "construct")
            if state.elapsed < _EARLY_SPAN_SHARE and not self._is_small(state) and state["span"].work == 0:
                yield "span"
            if not state.prefers_proximal_master:
                yield from _once(state, "polish")

    def _span(self, state: SolveObservation) -> Iterator[str]:
        """For routes, it gives a bound in case nothing else does."""
        span, is_small = state["span"], self._is_small(state)
        is_fleet_slow = self._skips_root(state) and state.size > _MAX_TINY_SIZE
        if is_small and state["root"].work <= _QUICK_ROOT_WORK and not is_fleet_slow:
            return
        if not (state["ladder"].applies or state["price"].applies or state["price"].work):
            share = _SOLE_SPAN_SHARE if span.idle_work < span.work else _FIRST_PROOF_SHARE
        else:
            share = 0.0 if is_small and span.work >= _SMALL_SPAN_WORK else _SPAN_SHARE
        if span.limit_share < share:
            yield "span"

    def _root(self, state: SolveObservation) -> Iterator[str]:
        settings = self.settings
        is_small = state["anneal"].applies and self._is_small(state)
        gives_way = (
            self._is_beyond_root(state)
            or self._skips_root(state)
            or (_has_route_bound(state) and self._is_root_tried(state))
        )
        share = settings.root_share if is_small else settings.large_root_share
        if state["root"].limit_share < share and not gives_way:
            yield from _with_polish(state, "root")

    def _first_bound(self, state: SolveObservation) -> Iterator[str]:
        price, ladder = state["price"], state["ladder"]
        if state["lower_duals"].limit_share < _LOWERING_SHARE and not _has_route_bound(state):
            yield from _once(state, "lower_duals")
        if self._suits_ladder(state) and ladder.limit_share < (
            _FLEET_LADDER_SHARE if state.num_kinds > 1 else _LADDER_SHARE
        ):
            yield from _with_polish(state, "ladder")
        share = _PRICE_SHARE if price.idle_work < price.work else _IDLE_PRICE_SHARE
        if price.num_tasks == 0 and price.limit_share + ladder.limit_share < (
            _SMALL_PRICE_SHARE if self._is_small(state) else share
        ):
            yield from _with_polish(state, "price")
        if 0 < _tree_work(state) < _FIRST_TREE_WORK:
            yield from TREE_STEPS
        yield from _once(state, "branch")

    def _first_dive(self, state: SolveObservation) -> Iterator[str]:
        """A small routing problem does better with its tree, and a problem without a local search has nothing else."""
        has_tree = state["price"].work > 0 and self._is_small(state)
        is_needed = state.size <= _MAX_EARLY_DIVE_SIZE and not state["anneal"].applies
        if is_needed or (state.converged and not has_tree):
            yield from _once(state, "dive")

    def _by_gains(self, state: SolveObservation) -> Iterator[str]:
        cooling = "polish" if state.prefers_proximal_master and not self._is_beyond_root(state) else "anneal"
        if state[cooling].num_tasks > state["recombine"].num_tasks:
            yield "recombine"
        if state.cost is None:
            yield "pool"
        if cooling == "anneal" and is_too_late_to_cool(state) and not self._is_small(state):
            cooling = "decompose"
        if cooling == "anneal" and _should_anneal_before_tree(state):
            yield "anneal"
        bounds = ("ladder",) if self._suits_ladder(state) else TREE_STEPS
        names = [
            cooling,
            "neighbourhood",
            *bounds,
            "span",
            "branch",
            "construct",
            "proximal_neighbourhood",
            "proximal_dive",
        ]
        if not (self._is_beyond_root(state) or any(state[name].applies for name in bounds)):
            lowering = state["lower_duals"]
            names += ["root", "lower_duals"] if lowering.busy else ["root"]
            is_stale = state["root"].work > _FRESH_ROOT_GROWTH * lowering.root_work
            if is_stale and not (lowering.busy or _has_route_bound(state)):
                yield "lower_duals"
        if _is_bound_far(state):
            yield from bounds
        yield from most_owed_first(state, names)

    def _is_small(self, state: SolveObservation) -> bool:
        return state.size <= self.settings.small_size

    def _is_beyond_root(self, state: SolveObservation) -> bool:
        if state.prefers_proximal_master:
            return state.size > _MAX_LP_TRIPS and state["anneal"].applies
        return _has_route_bound(state) and state.size > self.settings.max_root_size

    def _skips_root(self, state: SolveObservation) -> bool:
        """While other lanes improve the solution, the ladder or the tree is the quicker way to these bounds."""
        has_other = any(state[name].applies or state[name].work for name in ("ladder", "price"))
        is_slow = state.num_kinds > 1 or not self._is_small(state)
        return state.num_lanes > 1 and is_slow and has_other and not state.prefers_proximal_master

    def _is_root_tried(self, state: SolveObservation) -> bool:
        """With other lanes, a slow root would be most of the time to a small problem's proof."""
        root = state["root"]
        share = _TRIAL_SHARE if root.work > _TRIAL_WORK else _MOST_TRIAL_SHARE
        return root.limit_share > share or (
            state.num_lanes > 1 and self._is_small(state) and root.work > _QUICK_ROOT_WORK
        )

    def _suits_ladder(self, state: SolveObservation) -> bool:
        """Rough steps pay where the master is large or there are several kinds of vehicle, but not on long routes."""
        has_many_routes = not self._is_small(state) and state.path_length < self.settings.long_route_length
        has_fleet = state.num_kinds > 1 and state.size > _MAX_TINY_SIZE
        return state["ladder"].applies and (state["ladder"].busy or has_fleet or has_many_routes)


@dataclass(frozen=True)
class RootSchedule(Schedule):
    """A first solution, the root until it stops, and one task of each operator that takes something from it."""

    def _wishes(self, state: SolveObservation) -> Iterator[str]:
        yield from self._first_solution(state)
        yield "root"
        yield from _once(state, "round")
        if state["lower_duals"].limit_share < _LAST_LOWERING_SHARE:
            yield from _once(state, "lower_duals")
        yield from _once(state, "branch", "dive", "pool")
        if state["construct"].work < _MAX_CONSTRUCT_WORK:
            yield "construct"


@dataclass(frozen=True)
class Supervised:
    """Another policy. The schedule stands in when that picks an operator that does not apply, and after a proof."""

    policy: Callable[[SolveObservation], int]
    schedule: Schedule

    def __call__(self, state: SolveObservation) -> int | None:
        if state.is_proved:
            return self.schedule(state)
        action = checked_action(self.policy(state), state.action_names)
        return self.schedule(state) if action in state.failed else action


def _proximal_root_and_dives(state: SolveObservation) -> Iterator[str]:
    """While the proximal root applies, it and its dives have the solve to themselves."""
    root, dive = state["proximal_root"], state["proximal_dive"]
    if not root.applies:
        return
    if state.num_lanes > 1:  # The others dive.
        yield "proximal_root"
    for stage, share in enumerate(_STAGE_SHARES):
        if root.num_tasks <= stage and root.limit_share < share:
            yield "proximal_root"
        if dive.num_tasks <= stage:
            yield "proximal_dive"
        # A dive that had to be rounded for lack of time, or gained nothing, leaves much for the local search.
        if dive.limit_share > _HURRIED_DIVE_SHARE or dive.idle_work == dive.work:
            yield from _once(state, "polish")
    yield from most_owed_first(state, ("proximal_root", "proximal_neighbourhood", "proximal_dive"))


def _with_polish(state: SolveObservation, name: str) -> Iterator[str]:
    """This operator if it applies, with short coolings in between."""
    work = sum(state[each].work for each in ("root", "ladder", "price"))
    if (
        state.num_lanes == 1
        and state[name].applies
        and work > _POLISH_AFTER_WORK
        and state["polish"].work < _POLISH_SHARE * work
    ):
        yield "polish"
    yield name


def _should_anneal_before_tree(state: SolveObservation) -> bool:
    """The first cooling often ends just above the optimum, and then arcs are fixed, and routes listed, far later."""
    anneal = state["anneal"]
    return (
        state.num_lanes == 1
        and anneal.num_tasks < _EARLY_COOLINGS
        and anneal.work < _EARLY_ANNEAL_RATIO * _tree_work(state)
    )


def _is_bound_far(state: SolveObservation) -> bool:
    is_far = state.cost is not None and (state.lower_bound or 0.0) < (1 - _FAR_SHARE) * state.cost
    return state.num_lanes > 1 and is_far


def _tree_work(state: SolveObservation) -> float:
    return sum(state[name].work for name in TREE_STEPS)


def _has_route_bound(state: SolveObservation) -> bool:
    """True for routes once the spanning tree has run. Lowering the root's duals would then prove no more."""
    return state["span"].work > 0


def _once(state: SolveObservation, *names: str) -> Iterator[str]:
    """Those of these operators that have not finished a task yet."""
    return (name for name in names if state[name].num_tasks == 0)
