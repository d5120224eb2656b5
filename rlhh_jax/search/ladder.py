"""Bounds for routes where exact pricing is out of reach: Lagrangian bounds over ever less relaxed routes."""

import math
from collections import deque

from rlhh_jax.colgen.relaxed_generation import Breach, RelaxedGeneration
from rlhh_jax.runtime.budget import Account, Budget
from rlhh_jax.search.count_tree import CountTree
from rlhh_jax.search.operator import Operator, Outlook, Request, Task, Toolkit
from rlhh_jax.search.reach import is_in_reach
from rlhh_jax.search.relaxing import even_duals
from rlhh_jax.search.state import Finding, SearchState


class _Plan:
    """How far a task means to take the operator's account. Only its last complete search may go beyond."""

    def __init__(self, account: Account, allowed: Budget) -> None:
        self._account = account
        self._last_work = account.work + allowed.work_left
        self._last_second = account.seconds + allowed.seconds_left

    @property
    def work_left(self) -> float:
        """Time counts at the rate of the work so far."""
        work, seconds = self._account.work, self._account.seconds
        by_time = (self._last_second - seconds) * work / seconds if work and seconds else math.inf
        return min(self._last_work - work, by_time)


class Ladder(Operator):
    """A task climbs for a share of the limit, in stages.

    A stage runs beams until the duals settle, and proves a bound with a complete search. Then it may tighten the
    relaxation, or branch on a number of vehicles. Its slack is a small share of the gap: a change below that is
    not worth waiting for.
    """

    def __init__(self, toolkit: Toolkit, budget: Account, seed: int) -> None:
        super().__init__(toolkit, budget, seed)
        self._own = self._settings.ladder
        self._width, self._ng_size = self._own.first_width, self._own.first_ng_size
        self._num_failures = self._num_idle_stages = 0
        self._last_level, self._long_step_share = -math.inf, 1.0
        self._has_promise = self._is_hopeless = False

    def ask(self, request: Request | None) -> None:
        """A task that is under way takes the new size too."""
        super().ask(request)
        if (allowed := self._requested_budget()) is not None:
            self._plan = _Plan(self.budget, allowed)

    def outlook(self, state: SearchState) -> Outlook | None:
        if not self.budget.work:
            return None
        generation = self._generation
        return Outlook(generation.value, generation.violation, float(generation.proof_work.sum()))

    def _is_of_use(self, state: SearchState) -> bool:
        return super()._is_of_use(state) and not (state.root is not None and state.root.converged)

    def _can_start(self, state: SearchState) -> bool:
        return (
            state.incumbent.columns is not None
            and self._can_rise
            and is_in_reach(state.covering, self._settings.exact, self.budget)
        )

    @property
    def _can_rise(self) -> bool:
        is_idle = self._num_idle_stages >= self._own.max_idle_stages
        return not (is_idle or self._num_failures >= self._own.max_failures or self._is_hopeless)

    def _new_task(self, state: SearchState) -> Task:
        share = self._own.fleet_budget_share if len(state.covering.serving) > 1 else self._own.budget_share
        if self._request is None:
            self._plan = _Plan(self.budget, self.budget.share(share, self._own.max_task_work))
        if self.num_tasks == 0:
            covering = state.covering_within_cost().with_paths(least=state.problem.min_paths)
            centre = even_duals(covering, state.incumbent.columns or [])
            settings = self._toolkit.generation_settings
            self._generation = RelaxedGeneration(covering, centre, settings, self.budget, self._rng)
            self._generation.learn_from(state.incumbent.columns or [])
            self._tree = CountTree(covering)
        while True:
            self._leaf = leaf = self._tree.lowest
            if leaf.covering is not self._generation.covering and leaf.duals is not None:
                self._generation.restart(leaf.covering, leaf.duals)
            self._generation.add(state.incumbent.columns or [])
            yield from self._settle(state)
            if self._is_hopeless:
                return
            yield from self._prove(state)
            if not self._can_rise or self.budget.exhausted or self._spare_work < 0:
                return

    @property
    def _spare_work(self) -> float:
        """What the task has left besides one complete search."""
        return float(self._plan.work_left - self._generation.proof_work.sum())

    def _slack(self, state: SearchState) -> float:
        cost, level = state.incumbent.cost, min(self._generation.value, self._tree.bound_without(self._leaf))
        return max(self._own.least_slack_share * cost, self._own.slack_share * (cost - level))

    def _settle(self, state: SearchState) -> Task:
        """Beams, with the cycles that they lead to forbidden, and then wider beams with shorter steps."""
        generation, settings, values = self._generation, self._own, deque[float](maxlen=self._own.window)
        step_share, last_level = self._long_step_share, -math.inf
        self._num_paths, self._breaches = generation.num_paths, list[Breach]()
        while True:
            work = self.budget.work
            yield from generation.iterate(self._width, step_share)
            yield None
            if self._gives_up() or self._spare_work <= 0 or self.budget.exhausted:
                return
            values.append(generation.value)
            work, unproved = self.budget.work - work, values[-1] - (state.incumbent.lower_bound or 0.0)
            slack = max(self._slack(state), settings.unproved_slack_share * unproved)
            if values[-1] - generation.violation > state.incumbent.cost + settings.fine_slacks * slack:
                return
            if self._spare_work < settings.closing_iterations * work:
                step_share = max(settings.least_step_share, step_share * settings.step_shrink_share**2)
            elif len(values) < settings.window or max(values) - min(values) > slack:
                continue
            elif step_share == self._long_step_share:
                if generation.violation > settings.rough_slacks * slack:
                    continue
                if values[-1] > last_level + slack and self._forbid_cycles(state):
                    last_level = values[-1]
                else:
                    # With short steps, the columns' values no longer follow the LP's.
                    self._num_paths, self._breaches = generation.num_paths, list(generation.breaches())
                    step_share = settings.step_share
                values.clear()
            elif generation.violation > settings.fine_slacks * slack:
                step_share = max(settings.least_step_share, step_share * settings.step_shrink_share)
            elif (
                self._width < settings.max_width and work < settings.beam_share * generation.proof_work.sum()
            ):
                self._width += 1
                values.clear()
            else:
                return

    def _gives_up(self) -> bool:
        """Long routes with wide windows take far longer to settle than any task lasts."""
        generation, settings = self._generation, self._own
        self._has_promise |= generation.violation <= settings.promising_share * generation.value
        was_tried = self.budget.work > max(settings.trial_work, settings.trial_share * self._plan.work_left)
        self._is_hopeless = was_tried and not self._has_promise
        return self._is_hopeless

    def _forbid_cycles(self, state: SearchState) -> bool:
        """That may take away nearly all columns, so the incumbent's come back."""
        has_grown = self._generation.forbid_cycles(self._ng_size) > 0
        if has_grown:
            self._generation.add(state.incumbent.columns or [])
        return has_grown

    def _prove(self, state: SearchState) -> Task:
        """The duals are scaled down by what the beams still found, since a bound loses more than that to it."""
        generation, settings, leaf = self._generation, self._own, self._leaf
        value, slack = generation.value, self._slack(state)
        margin = min(0.5, (generation.violation + slack / 2) / value) if value > 0 else 0.0
        rows = generation.duals.rows * (1 - margin)
        if leaf.duals is not None:
            rows += (1 - 0.5**self._num_failures) * (leaf.duals.rows - rows)
        duals = leaf.covering.duals(rows)
        most_work = max(settings.min_proof_work, settings.proof_growth * self.budget.work)
        least = yield from generation.prove(duals, self.budget.share(settings.fleet_budget_share, most_work))
        self._num_failures = 0 if least is not None else self._num_failures + 1
        if least is not None:
            self._tree.take_proof(duals, least)
            yield Finding(bound=self._tree.lowest.bound)
            self._note_progress(slack)
            if leaf is self._tree.lowest:
                self._tighten((value - leaf.bound) / slack)

    def _note_progress(self, slack: float) -> None:
        self._num_idle_stages += 1
        if self._tree.lowest.bound > self._last_level + self._own.idle_slacks * slack:
            self._num_idle_stages, self._last_level = 0, self._tree.lowest.bound

    def _tighten(self, num_slacks: float) -> None:
        """`num_slacks` is how far the bound fell short of the value."""
        settings, leaf = self._own, self._leaf
        if num_slacks > settings.mending_slacks or self._mend() or num_slacks > settings.growing_slacks:
            return
        self._long_step_share = min(settings.most_step_factor, 2 * self._long_step_share)
        self._ng_size = min(settings.max_ng_size, self._ng_size + settings.ng_step)
        if self._spare_work > settings.proofs_per_split * self._generation.proof_work.sum():
            self._tree.split(leaf, self._num_paths, settings.least_fraction)

    def _mend(self) -> bool:
        """Let each subproblem count the resource that its routes break most, if the task can afford that."""
        generation, settings, mended = self._generation, self._own, set()
        for breach in sorted(self._breaches, reverse=True):
            proof_work = settings.resource_growth * generation.proof_work[breach.subproblem]
            is_affordable = proof_work < settings.proof_share * self._plan.work_left
            if (
                breach.share >= settings.least_breach_share
                and breach.subproblem not in mended
                and is_affordable
            ):
                generation.mend(breach, proof_work)
                mended.add(breach.subproblem)
                self._width, self._num_idle_stages, self._long_step_share = settings.first_width, 0, 1.0
        return bool(mended)
