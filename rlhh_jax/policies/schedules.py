"""The hand-written policies that pick the next operator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rlhh_jax.policies.actions import checked_action
from rlhh_jax.policies.solve_observation import SolveObservation
from rlhh_jax.runtime.tuning import Tuning

# Their tasks are sized by the limit that is left, and give nothing before they end.
_UNBROKEN = ("polish", "dive", "anneal", "recombine")
# Branch-cut-and-price takes the first of these that applies, and they share one part of the work.
_TREE_STEPS = ("price", "fix", "enumerate", "cut", "split")


@dataclass(frozen=True, kw_only=True)
class ScheduleSettings(Tuning):
    """Attributes:
    slice_share, min_slice_work: A slice is this share of the solve's work so far, and at least so much.
    root_share, large_root_share, small_size: The root goes first for this share of the limit. Above so many
        items it seldom converges, and without a local search the dive needs the time, so it gets the second.
    trial_share, large_trial_share, trial_work, large_trial_work: For routes, a root that has not converged after
        this share and this work, or after half its share, gives way to the ladder. That counts towards its share.
    proved_root_share: Once the incumbent is proved optimal, the root goes on up to this share, for the LP value.
    polish_share, polish_after_work: A root that has done so much work lets the local search have this share.
    bound_share: Lowering the duals then goes first for this share of the limit.
    max_early_dive_size: Up to so many items, a problem without a local search dives from an unconverged root.
    anneal_weight, neighbourhood_weight, tree_weight, branch_weight, root_weight, lower_duals_weight,
        ladder_weight, construct_weight: The parts of the work that those operators get from then on.
    stage_shares: The first stages of the proximal root each end in a dive, at the latest at this share of the limit.
    proximal_root_weight, proximal_dive_weight, proximal_neighbourhood_weight: Their parts of the work after that.
    hurried_dive_share: If those dives take more of the limit than this, or gain nothing, a short cooling follows.
    polish_weight: Where beams are quick, short coolings with this part take the place of long ones.
    gain_share: Work that an operator did before its last gain counts by only this share.
    fresh_root_growth: The duals are lowered again each time that the root's work has grown by this factor.
    last_bound_share, max_construct_work: In a solve that stops after the root, the share of the limit for
        lowering the duals, and the work for finding a first solution.
    """

    slice_share: float = 0.06
    min_slice_work: float = 50_000.0
    root_share: float = 0.6
    large_root_share: float = 0.35
    small_size: int = 250
    trial_share: float = 0.1
    large_trial_share: float = 0.03
    trial_work: float = 3e6
    large_trial_work: float = 1e6
    proved_root_share: float = 0.1
    polish_share: float = 0.1
    polish_after_work: float = 1e6
    bound_share: float = 0.22
    max_early_dive_size: int = 500
    anneal_weight: float = 4.0
    neighbourhood_weight: float = 0.5
    tree_weight: float = 6.0
    branch_weight: float = 1.0
    root_weight: float = 0.5
    lower_duals_weight: float = 0.5
    ladder_weight: float = 0.5
    construct_weight: float = 2.0
    stage_shares: tuple[float, ...] = (0.3, 0.45)
    proximal_root_weight: float = 2.0
    proximal_dive_weight: float = 0.6
    proximal_neighbourhood_weight: float = 1.0
    hurried_dive_share: float = 0.3
    polish_weight: float = 0.1
    gain_share: float = 0.25
    fresh_root_growth: float = 1.5
    last_bound_share: float = 0.06
    max_construct_work: float = 2e7


@dataclass(frozen=True)
class Schedule:
    """A start, the root, a bound and a dive from it, and then the other operators by what they have gained."""

    settings: ScheduleSettings
    constructs_first: bool

    def __call__(self, state: SolveObservation) -> int | None:
        for name in self._wishes(state):
            if state[name].applies:
                return state.action_names.index(name)
        return None

    def _wishes(self, state: SolveObservation) -> Iterator[str]:
        """Operators in order of preference. The first that applies is run."""
        if state.is_proved:
            if state["root"].limit_share < self.settings.proved_root_share:
                yield "root"
            return
        yield from self._start(state)
        yield from (name for name in _UNBROKEN if state[name].busy)
        yield from self._without_lp(state)
        yield from self._root_first(state)
        yield from self._after_root(state)
        yield from self._by_gains(state)

    def _start(self, state: SolveObservation) -> Iterator[str]:
        if self.constructs_first and state["root"].work == 0:
            yield from _once(state, "construct")
            if not state.has_quick_beams:
                yield from _once(state, "polish")

    def _without_lp(self, state: SolveObservation) -> Iterator[str]:
        """While the proximal root applies, it and its dives have the solve to themselves."""
        settings, root, dive = self.settings, state["proximal_root"], state["proximal_dive"]
        if not root.applies:
            return
        for stage, share in enumerate(settings.stage_shares):
            if root.num_tasks <= stage and root.limit_share < share:
                yield "proximal_root"
            if dive.num_tasks <= stage:
                yield "proximal_dive"
            # A dive that had to be rounded for lack of time leaves much to gain.
            if dive.limit_share > settings.hurried_dive_share or dive.idle_work == dive.work:
                yield from _once(state, "polish")
        yield from self._by_weighted_work(state, "proximal_root", "proximal_neighbourhood", "proximal_dive")

    def _root_first(self, state: SolveObservation) -> Iterator[str]:
        settings, root, ladder = self.settings, state["root"], state["ladder"]
        is_small = state["anneal"].applies and state.size <= settings.small_size
        share = settings.root_share if is_small else settings.large_root_share
        trial_share = settings.trial_share if is_small else settings.large_trial_share
        trial_work = settings.trial_work if is_small else settings.large_trial_work
        was_tried = root.limit_share > (trial_share if root.work > trial_work else share / 2)
        climbs = was_tried and ladder.applies and ladder.num_tasks == 0
        is_roots_turn = root.applies and root.limit_share + ladder.limit_share < share
        if climbs or (is_roots_turn and not (was_tried and ladder.applies)):
            work = root.work + ladder.work
            if work > settings.polish_after_work and state["polish"].work < settings.polish_share * work:
                yield "polish"
            yield "ladder" if climbs else "root"

    def _after_root(self, state: SolveObservation) -> Iterator[str]:
        settings = self.settings
        yield from _once(state, "round")
        if state["lower_duals"].limit_share < settings.bound_share and not _has_climbed(state):
            yield from _once(state, "lower_duals")
        yield from _once(state, "price", "branch")
        if state.converged or (not state["anneal"].applies and state.size <= settings.max_early_dive_size):
            yield from _once(state, "dive")

    def _by_gains(self, state: SolveObservation) -> Iterator[str]:
        cooling = "polish" if state.has_quick_beams else "anneal"
        if state[cooling].num_tasks > state["recombine"].num_tasks:
            yield "recombine"
        if state.cost is None:
            yield "pool"
        names = [
            cooling,
            "neighbourhood",
            *_TREE_STEPS,
            "branch",
            "root",
            "ladder",
            "construct",
            "proximal_neighbourhood",
            "proximal_dive",
        ]
        lowering = state["lower_duals"]
        is_stale = state["root"].work > self.settings.fresh_root_growth * lowering.root_work
        if lowering.busy:
            names.append("lower_duals")
        elif is_stale and not _has_climbed(state):
            yield "lower_duals"
        yield from self._by_weighted_work(state, *names)

    def _by_weighted_work(self, state: SolveObservation, *names: str) -> list[str]:
        return sorted(names, key=lambda name: self._weighted_work(state, name))

    def _weighted_work(self, state: SolveObservation, name: str) -> float:
        """The least goes next. The root's first share does not count.

        Work that led to a gain counts for less, but not beside the proximal root, whose gains are rare and large.
        """
        record, settings = state[name], self.settings
        work = record.idle_work + settings.gain_share * record.work
        if name in _TREE_STEPS:
            all_work = sum(state[step].work for step in _TREE_STEPS)
            return (state["price"].idle_work + settings.gain_share * all_work) / settings.tree_weight
        if name == "root":
            work = record.work - state["round"].root_work
        elif state["proximal_root"].applies:
            work = record.work
        return float(work / getattr(settings, f"{name}_weight"))


@dataclass(frozen=True)
class RootSchedule(Schedule):
    """The start, the root until it stops, and one task of each operator that takes something from it."""

    def _wishes(self, state: SolveObservation) -> Iterator[str]:
        yield from self._start(state)
        yield "root"
        yield from _once(state, "round")
        if state["lower_duals"].limit_share < self.settings.last_bound_share:
            yield from _once(state, "lower_duals")
        yield from _once(state, "branch", "dive", "pool")
        if state["construct"].work < self.settings.max_construct_work:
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


def _has_climbed(state: SolveObservation) -> bool:
    """The ladder has raised the bound, so lowering the root's duals would not."""
    return state["ladder"].idle_work < state["ladder"].work


def _once(state: SolveObservation, *names: str) -> Iterator[str]:
    """Those of these operators that have not finished a task yet."""
    return (name for name in names if state[name].num_tasks == 0)
