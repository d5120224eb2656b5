"""A problem's independent parts are solved one after another, and reported as one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import Protocol

import numpy as np

from rlhh_jax.pricing.subproblem import Column, as_columns
from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.budget import WORK_PER_SECOND, Budget
from rlhh_jax.solver.result import Progress, Result, Seconds
from rlhh_jax.solver.run import default_time_limit

# Without a limit, each round has so many times the work of the last.
_ROUND_GROWTH = 4.0
# There is no further round for less than this share of the limit.
_LEAST_ROUND_SHARE = 0.05


class SolveWhole(Protocol):
    def __call__(
        self,
        problem: Problem,
        budget: Budget,
        start: Sequence[Column] | None,
        callback: Callable[[Progress], object] | None,
        on_solution: Callable[[Result], object] | None,
    ) -> Result: ...


class Apart:
    """Each part first gets a quick solution. Then the smallest goes first, and hands on what it leaves of its share."""

    def __init__(
        self,
        problem: Problem,
        parts: Sequence[tuple[Problem, Sequence[int]]],
        budget: Budget,
        callback: Callable[[Progress], object] | None,
        on_solution: Callable[[Result], object] | None,
    ) -> None:
        self._problem, self._budget, self._callback, self._on_solution = (
            problem,
            budget,
            callback,
            on_solution,
        )
        self._parts, self._items = zip(*sorted(parts, key=lambda each: each[0].size), strict=True)
        self._results: list[Result] = []
        self._history: list[Progress] = []

    def solve(self, solve_whole: SolveWhole, start: Sequence[Column] | None, gap: float | None) -> Result:
        budget, most_work = self._budget, math.inf
        for part, items in zip(self._parts, self._items, strict=True):
            self._results.append(solve_whole(part, Budget(1.0), _within(start, items), None, None))
        self._report(0, Progress(0.0, 0, None, None, None, None), is_whole=True)
        if budget.effort_left == math.inf:
            most_work = WORK_PER_SECOND * default_time_limit(self._problem)
        while (unproved := self._unproved(gap)) and budget.used_fraction < 1 - _LEAST_ROUND_SHARE:
            sizes, was_cut_short = [self._parts[number].size for number in unproved], False
            for place, number in enumerate(unproved):
                share = budget.share(
                    sizes[place] / sum(sizes[place:]), most_work if len(unproved) > 1 else math.inf
                )
                known, report = self._results[number], partial(self._report, number)
                columns = None if known.cost is None else as_columns(known.paths)
                self._take(
                    number,
                    solve_whole(self._parts[number], share, columns, report, partial(self._take, number)),
                )
                budget.spend(share.work_of_other_lanes)
                was_cut_short |= share.exhausted
                if budget.exhausted:
                    break
            if not was_cut_short:
                break
            most_work *= _ROUND_GROWTH
        return replace(self._whole(), history=tuple(self._history), interrupted=budget.interrupted)

    def _unproved(self, gap: float | None) -> list[int]:
        if any(result.status == "infeasible" for result in self._results):
            return []
        return [
            number for number, each in enumerate(self._results) if each.gap is None or each.gap > (gap or 0.0)
        ]

    def _take(self, number: int, result: Result) -> None:
        """A part that is solved again keeps its earlier bound."""
        known = self._results[number].lower_bound
        if known is not None and result.cost is not None and known > (result.lower_bound or -math.inf):
            status = "optimal" if known >= result.cost else result.status
            result = replace(result, lower_bound=min(known, result.cost), status=status)
        self._results[number] = result

    def _report(self, number: int, step: Progress, *, is_whole: bool = False) -> None:
        """A part's solution and bound have been taken before its step comes."""
        results, before = self._results, self._history[-1] if self._history else None
        others = [each for place, each in enumerate(results) if place != number or is_whole]
        step = replace(
            step,
            seconds=self._budget.seconds,
            iteration=step.iteration + sum(each.iterations for each in others),
            lp_value=_total([step.lp_value, *(each.lp_value for each in others)]),
            lower_bound=_total([each.lower_bound for each in results]),
            cost=_total([each.cost for each in results]),
        )
        is_better = before is None or (before.cost, before.lower_bound) != (step.cost, step.lower_bound)
        if self._on_solution is not None and step.cost is not None and is_better:
            self._on_solution(self._whole())
        self._history.append(step)
        if self._callback is not None:
            self._callback(step)

    def _whole(self) -> Result:
        results, problem = self._results, self._problem
        statuses = {each.status for each in results}
        cost, duals = _total([each.cost for each in results]), None
        lifted = [
            tuple(items[item] for item in path)
            for each, items in zip(results, self._items, strict=True)
            for path in each.paths
        ]
        if all(each.duals is not None for each in results):
            duals = np.empty(problem.size)
            for each, items in zip(results, self._items, strict=True):
                duals[list(items)] = each.duals
        seconds = Seconds(*np.sum([astuple(each.seconds) for each in results], axis=0).tolist())
        return replace(
            results[-1],
            problem=problem,
            status=next(
                each for each in ("infeasible", "unknown", "feasible", "optimal") if each in statuses
            ),
            cost=cost,
            paths=() if cost is None else tuple(problem.as_paths(as_columns(lifted))[0]),
            lp_value=_total([each.lp_value for each in results]),
            lower_bound=_total([each.lower_bound for each in results]),
            converged=all(each.converged for each in results),
            iterations=sum(each.iterations for each in results),
            work=sum(each.work for each in results),
            interrupted=True,
            seconds=replace(seconds, total=self._budget.seconds, user=self._budget.user_time.seconds),
            history=(),
            duals=duals,
            path_duals=None if duals is None else results[-1].path_duals,
        )


def _within(columns: Sequence[Column] | None, items: Sequence[int]) -> list[Column] | None:
    number = {item: place for place, item in enumerate(items)}
    paths = (tuple(number[item] for item in path) for _, path in columns or () if path[0] in number)
    return None if columns is None else as_columns(list(paths))


def _total(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) if len(known) == len(values) else None
