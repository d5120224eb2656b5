"""One solve from start to finish, a step at a time. Training, evaluation and solving all drive this."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.iteration import ColumnGeneration, Outcome
from rlhh_jax.policies.episode import Episode, Observation, Policy
from rlhh_jax.pricing.network import Floats, Path
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.budget import Budget, clock
from rlhh_jax.search.annealing import Annealer
from rlhh_jax.search.bounds import cheapest_arcs_bounds, lowered_duals_bound, within_cost
from rlhh_jax.search.finish import Finish
from rlhh_jax.search.incumbent import Incumbent
from rlhh_jax.search.neighbourhood import even_duals
from rlhh_jax.search.rounding import round_greedily
from rlhh_jax.solver.presets import Preset
from rlhh_jax.solver.result import Phase, Progress, Result, Seconds, Status

_START_WORK_PER_ITEM = 500.0
# Without a local search, a dive is worth making even from a root that has not converged, up to this size.
_MAX_SIZE_TO_DIVE_EARLY = 500
# How long a solve without limits looks for a first solution.
_FIRST_SOLUTION_WORK = 20e6


class Run:
    """Building one makes the start solution and solves the first master.

    Args:
        root_share: The share of the budget that the root may use; None if improvement follows.
    """

    def __init__(
        self,
        problem: Problem,
        preset: Preset,
        budget: Budget,
        seed: int,
        *,
        root_share: float | None,
        initial_paths: list[Path] | None = None,
        callback: Callable[[Progress], object] | None = None,
    ) -> None:
        self._problem, self._preset, self._budget, self._callback = problem, preset, budget, callback
        self._rng = np.random.default_rng(seed)
        self._phase: Phase = "start"
        self._history: list[Progress] = []
        self._seconds = {"start": 0.0, "root": 0.0, "integer": 0.0, "improve": 0.0}
        self._root: ColumnGeneration | None = None
        self._covering = Covering.of(problem)
        self.incumbent = Incumbent(problem, self._covering, self._report)
        search = problem.local_search(seed)
        self._annealer = None if search is None else Annealer(search, self.incumbent)
        self.incumbent.offer(initial_paths)
        self.incumbent.raise_bound(float(cheapest_arcs_bounds(self._covering.network)[problem.min_paths]))
        if preset.constructed_start and initial_paths is None:
            self._construct(budget.share(0.3, _FIRST_SOLUTION_WORK / 10))
            if self._annealer is not None:
                self._annealer.cool(budget.share(0.1, _START_WORK_PER_ITEM * problem.size))
        start = self.incumbent.paths or []
        with self._in_phase("root"):
            centre = even_duals(self._covering.network, start)
            self._episode = Episode(
                within_cost(self._covering, self.incumbent.cost),
                start,
                preset,
                budget.share(root_share or self._share_before_improvement()),
                self._rng,
                centre,
            )
        self._root = self._episode.generation

    @property
    def root(self) -> ColumnGeneration:
        return self._episode.generation

    def observe(self) -> Observation:
        return Observation(self._episode)

    def step(self, policy: Policy) -> Outcome:
        """One root iteration."""
        with self._in_phase("root"):
            action, outcome = self._episode.apply(policy(self.observe()))
        self.incumbent.raise_bound(self.root.lower_bound)
        self._report(self._episode.action_names[action])
        return outcome

    def anneal(self, work: float) -> None:
        """Look for a better solution in the middle of the root, and give the master its paths."""
        if self._annealer is not None:
            with self._in_phase("improve"):
                self._annealer.cool(self._budget.share(0.1, work))
            with self._in_phase("root"):
                self.root.add(self.incumbent.paths or [])

    def finish(self, policy: Policy, budget: Budget, *, improve: bool) -> None:
        """The preset's integer finish, with `policy` in any further column generation."""

        def relax(
            covering: Covering,
            columns: Iterable[Path],
            budget: Budget,
            *,
            centre: Floats,
            target: float = -math.inf,
            cutoff: float = math.inf,
        ) -> ColumnGeneration:
            return Episode(covering, columns, self._preset, budget, self._rng, centre).run(
                policy, target, cutoff
            )

        root, incumbent = self.root, self.incumbent
        finish = Finish(root, self._problem.min_paths, incumbent, self._annealer, relax, self._rng)
        improve = improve and self._preset.finish == "search"
        with self._in_phase("root"):
            root.catch_up(0.05 if improve else 0.5)
        with self._in_phase("integer"):
            self._round_root(budget.share(0.3))
            if self._preset.finish == "pool":
                finish.solve_root_pool(budget.share(0.9), len(root.master.pool))
            elif not improve:
                finish.dive(budget.share(0.6))
                finish.solve_root_pool(budget.share(0.9))
            elif self._annealer is None and self._problem.size <= _MAX_SIZE_TO_DIVE_EARLY:
                finish.dive(budget.share(0.85))
            elif root.converged:
                finish.dive(budget.share(0.25))
            if incumbent.paths is None:
                self._construct(budget.share(0.5 if improve else 1.0, _FIRST_SOLUTION_WORK))
        if improve:
            with self._in_phase("improve"):
                finish.improve(budget)

    def result(self, policy_name: str) -> Result:
        root, incumbent = self.root, self.incumbent
        status: Status = "optimal" if incumbent.settled else "feasible"
        if incumbent.paths is None:
            status = "infeasible" if incumbent.settled else "unknown"
        spent = self._seconds
        return Result(
            problem=self._problem,
            status=status,
            cost=None if incumbent.paths is None else incumbent.cost,
            paths=tuple(self._problem.in_order(incumbent.paths or ())),
            lp_value=self._lp_value(),
            lower_bound=incumbent.lower_bound,
            converged=root.converged,
            iterations=root.iterations,
            work=round(root.budget.work),
            interrupted=self._budget.interrupted,
            preset=self._preset.name,
            policy=policy_name,
            seconds=Seconds(
                total=self._budget.seconds,
                master=root.master_seconds,
                pricing=root.pricing_seconds,
                integer=spent["integer"] + spent["improve"],
                cg=spent["root"],
            ),
            history=tuple(self._history),
        )

    def _share_before_improvement(self) -> float:
        """A large root seldom converges, and without a local search the dive needs most of the time."""
        return 0.6 if self._annealer is not None and self._problem.size <= 250 else 0.35

    def _construct(self, budget: Budget) -> None:
        self.incumbent.offer(self._problem.construct())
        if self._annealer is not None and not self.incumbent.settled:
            self._annealer.construct(budget)

    def _round_root(self, budget: Budget) -> None:
        """Take a solution from the root LP and, if it has not converged, a bound."""
        root, lp = self.root, self.root.solution
        for ranked in (lp.support if lp else (), root.paths_in_use()):
            self.incumbent.offer(round_greedily(self._covering.network, ranked))
        if lp is not None and not root.converged and not self.incumbent.settled:
            self.incumbent.raise_bound(lowered_duals_bound(root, self.incumbent.cost, budget))

    def _lp_value(self) -> float | None:
        lp = self._root.solution if self._root else None
        return None if lp is None or lp.value > self._covering.ceiling * (1 + 1e-9) else lp.value

    def _report(self, action: str | None = None) -> None:
        incumbent = self.incumbent
        progress = Progress(
            seconds=self._budget.seconds,
            phase=self._phase,
            iteration=self._root.iterations if self._root else 0,
            action=action,
            lp_value=self._lp_value(),
            lower_bound=incumbent.lower_bound,
            cost=None if incumbent.paths is None else incumbent.cost,
        )
        self._history.append(progress)
        if self._callback is not None:
            self._callback(progress)

    @contextmanager
    def _in_phase(self, phase: Phase) -> Iterator[None]:
        self._phase, started = phase, clock()
        yield
        self._seconds[phase] += clock() - started
