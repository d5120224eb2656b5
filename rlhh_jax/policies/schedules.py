"""The hand-written policies that pick the next operator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rlhh_jax.policies.actions import checked_action
from rlhh_jax.policies.sized_actions import TREE_STEPS
from rlhh_jax.policies.solve_observation import SolveObservation
from rlhh_jax.runtime.tuning import Tuning

# Their tasks are sized by the limit that is left, and give nothing before they end.
_UNBROKEN = ("polish", "dive", "anneal", "recombine")


@dataclass(frozen=True, kw_only=True)
class ScheduleSettings(Tuning):
    """Attributes:
    slice_share, min_slice_work: A slice is this share of the solve's work so far, and at least so much.
    root_share, large_root_share, small_size: The root goes first for this share of the limit. Above so many
        items it seldom converges, and without a local search the dive needs the time, so it gets the second.
    trial_work, trial_share, most_trial_share: For routes, a root that has not converged after this work and this
        share, or after the last share, gives way to the ladder or the tree.
    max_root_size: With more items, it is not tried.
    proved_root_share: Once the incumbent is proved optimal, the root goes on up to this share, for the LP value.
        For routes it stops at the end of its trial.
    span_after_work, span_share: The spanning tree goes first for this share of the limit, once the root has done so
        much work, or at once above `small_size`.
    early_span_share: Its first slice even goes before the local search, unless this share of the limit is gone.
    sole_span_share: Its share where the ladder and the tree are out of reach.
    long_path_length: Above `small_size`, the ladder goes before the tree while routes have fewer items.
    price_share, idle_price_share: The tree's first node goes first for this share of the limit, or for the second
        while it has not raised the bound.
    small_price_share: Up to `small_size`, it gets only this.
    first_tree_work: Its other steps follow at once, up to so much work. That proves the easy problems.
    early_coolings, early_anneal_ratio: Until it has made so many, annealing gets so many times the tree's work.
    rising_share, least_rising_share: A bound has its whole weight while its recent gain is the first. With less,
        its weight falls with the square, down to the second share.
    promise_share: So much of what the tree promises counts as a recent gain.
    polish_share, polish_after_work: A root that has done so much work lets the local search have this share.
    bound_share: Lowering the duals then goes first for this share of the limit.
    max_early_dive_size: Up to so many items, a problem without a local search dives from an unconverged root.
    anneal_weight, neighbourhood_weight, tree_weight, branch_weight, root_weight, lower_duals_weight,
        ladder_weight, span_weight, construct_weight: The parts of the work that those operators get from then on.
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
    trial_work: float = 1e6
    trial_share: float = 0.03
    most_trial_share: float = 0.07
    max_root_size: int = 1500
    proved_root_share: float = 0.1
    span_after_work: float = 2e5
    span_share: float = 0.03
    early_span_share: float = 0.1
    sole_span_share: float = 0.15
    long_path_length: float = 20.0
    price_share: float = 0.35
    idle_price_share: float = 0.25
    small_price_share: float = 0.2
    first_tree_work: float = 1e5
    early_coolings: int = 4
    early_anneal_ratio: float = 1.5
    rising_share: float = 0.08
    least_rising_share: float = 0.1
    promise_share: float = 0.3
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
    ladder_weight: float = 1.0
    span_weight: float = 1.0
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
            is_tried = state["price"].work > 0 and self._is_root_tried(state)
            if state["root"].limit_share < self.settings.proved_root_share and not is_tried:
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
            is_early = state.elapsed < self.settings.early_span_share
            if is_early and state.size > self.settings.small_size and state["span"].work == 0:
                yield "span"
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
        settings, root = self.settings, state["root"]
        is_small = state["anneal"].applies and state.size <= settings.small_size
        share = settings.root_share if is_small else settings.large_root_share
        is_slow = root.work > settings.span_after_work or state.size > settings.small_size
        is_sole = not (state["ladder"].applies or state["price"].applies or state["price"].work)
        span_share = settings.sole_span_share if is_sole else settings.span_share
        if is_slow and state["span"].limit_share < span_share:
            yield "span"
        gives_way = _has_spanned(state) and self._is_root_tried(state)
        if root.applies and root.limit_share < share and not gives_way:
            yield from self._with_polish(state, "root")

    def _is_root_tried(self, state: SolveObservation) -> bool:
        settings, root = self.settings, state["root"]
        share = settings.trial_share if root.work > settings.trial_work else settings.most_trial_share
        return root.limit_share > share or state.size > settings.max_root_size

    def _with_polish(self, state: SolveObservation, name: str) -> Iterator[str]:
        settings, work = self.settings, sum(state[each].work for each in ("root", "ladder", "price"))
        if work > settings.polish_after_work and state["polish"].work < settings.polish_share * work:
            yield "polish"
        yield name

    def _after_root(self, state: SolveObservation) -> Iterator[str]:
        settings, price = self.settings, state["price"]
        yield from _once(state, "round")
        if state["lower_duals"].limit_share < settings.bound_share and not _has_spanned(state):
            yield from _once(state, "lower_duals")
        share = settings.price_share if price.idle_work < price.work else settings.idle_price_share
        share = settings.small_price_share if state.size <= settings.small_size else share
        if self._suits_ladder(state) and state["ladder"].num_tasks == 0:
            yield from self._with_polish(state, "ladder")
        if price.applies and price.num_tasks == 0 and price.limit_share + state["ladder"].limit_share < share:
            yield from self._with_polish(state, "price")
        if 0 < sum(state[name].work for name in TREE_STEPS) < settings.first_tree_work:
            yield from TREE_STEPS
        yield from _once(state, "branch")
        # On a small problem, the tree and the local search find all that a dive would.
        is_needless = state["anneal"].applies and price.work > 0 and state.size <= settings.small_size
        is_early = not state["anneal"].applies and state.size <= settings.max_early_dive_size
        if is_early or (state.converged and not is_needless):
            yield from _once(state, "dive")

    def _suits_ladder(self, state: SolveObservation) -> bool:
        """It is quicker than the tree where several limits count, but has no cuts, and fails on long routes."""
        settings = self.settings
        is_large = state.size > settings.small_size and state.path_length < settings.long_path_length
        return state["ladder"].applies and (state.num_kinds > 1 or is_large)

    def _owes_a_cooling(self, state: SolveObservation) -> bool:
        """The first often ends just above the optimum, and then arcs are fixed, and routes listed, far later."""
        settings, anneal = self.settings, state["anneal"]
        is_behind = anneal.work < settings.early_anneal_ratio * sum(state[name].work for name in TREE_STEPS)
        return is_behind and anneal.num_tasks < settings.early_coolings and not state.has_quick_beams

    def _by_gains(self, state: SolveObservation) -> Iterator[str]:
        cooling = "polish" if state.has_quick_beams else "anneal"
        if state[cooling].num_tasks > state["recombine"].num_tasks:
            yield "recombine"
        if state.cost is None:
            yield "pool"
        if self._owes_a_cooling(state):
            yield "anneal"
        bounds = ["ladder"] if self._suits_ladder(state) else TREE_STEPS
        names = [cooling, "neighbourhood", *bounds, "span", "branch", "construct"]
        names += ["proximal_neighbourhood", "proximal_dive"]
        is_too_large = _has_spanned(state) and state.size > self.settings.max_root_size
        if not (is_too_large or any(state[name].applies for name in bounds)):
            names.append("root")
            lowering = state["lower_duals"]
            is_stale = state["root"].work > self.settings.fresh_root_growth * lowering.root_work
            if lowering.busy:
                names.append("lower_duals")
            elif is_stale and not _has_spanned(state):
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
        if name in TREE_STEPS:
            promise = settings.promise_share * state.promise
            return self._weighted_bound_work(state, TREE_STEPS, promise) / settings.tree_weight
        if name == "span":
            return self._weighted_bound_work(state, (name,), 0.0) / settings.span_weight
        if name == "root":
            work = record.work - state["round"].root_work
        elif state["proximal_root"].applies:
            work = record.work
        return float(work / getattr(settings, f"{name}_weight"))

    def _weighted_bound_work(self, state: SolveObservation, names: tuple[str, ...], promise: float) -> float:
        """A bound creeps for ever, so what counts is how fast it has been rising."""
        settings, records = self.settings, [state[name] for name in names]
        rising = ((promise + sum(record.recent_gain for record in records)) / settings.rising_share) ** 2
        share = min(1.0, max(settings.least_rising_share, rising))
        return settings.gain_share * sum(record.work for record in records) / share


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


def _has_spanned(state: SolveObservation) -> bool:
    """So the problem is one of routes with a solution, for which lowering the root's duals is no better."""
    return state["span"].work > 0


def _once(state: SolveObservation, *names: str) -> Iterator[str]:
    """Those of these operators that have not finished a task yet."""
    return (name for name in names if state[name].num_tasks == 0)
