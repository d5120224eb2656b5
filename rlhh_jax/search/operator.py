"""The protocol of everything that a solve can do next."""

import abc
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlhh_jax.problems.base import Problem
from rlhh_jax.runtime.budget import Account, Budget
from rlhh_jax.search.commons import Lane
from rlhh_jax.search.relaxing import BeginGeneration, Relaxer
from rlhh_jax.search.settings import SearchSettings
from rlhh_jax.search.state import Finding, SearchState

# An operator's findings, with None wherever it may be paused.
Task = Iterator[Finding | None]
_MIN_TASK_WORK, _TASK_GROWTH = 2e7, 4.0


class Request(NamedTuple):
    """The size that a policy wants of a task, and whether it wants the operator's second kind."""

    work: float
    seconds: float
    is_variant: bool = False


class Outlook(NamedTuple):
    """A relaxation's value, what a bound would lose of it to the paths that pricing finds, and the last one's work."""

    value: float
    shortfall: float
    search_work: float = 0.0


@dataclass(frozen=True)
class Toolkit:
    """What every operator is made with. None of it changes."""

    problem: Problem
    settings: SearchSettings
    begin_generation: BeginGeneration
    lane: Lane

    @cached_property
    def has_local_search(self) -> bool:
        return self.problem.local_search(0) is not None


class Operator(abc.ABC):
    """Works on one task at a time, such as a dive or a cooling, and keeps its place in it between slices.

    It has its own seed and its own account of work and time. It reads the state, and never changes it.
    """

    def __init__(self, toolkit: Toolkit, budget: Account, seed: int) -> None:
        self.budget, self.num_tasks = budget, 0
        self._toolkit, self._settings, self._seed = toolkit, toolkit.settings, seed
        self._rng = np.random.default_rng(seed)
        self._relaxer = Relaxer(toolkit.begin_generation, self._rng)
        self._task: Task | None = None
        self._request: Request | None = None

    @property
    def busy(self) -> bool:
        """Whether it is in the middle of a task."""
        return self._task is not None

    def applies(self, state: SearchState) -> bool:
        return self._is_of_use(state) and (self.busy or self._can_start(state))

    def serves(self, state: SearchState) -> bool:
        """Whether it can run on request, even where it would not be worth the schedule's while."""
        return self.applies(state)

    def has_variant(self, state: SearchState) -> bool:
        return False

    def outlook(self, state: SearchState) -> Outlook | None:
        return None

    def ask(self, request: Request | None) -> None:
        """From now on, a task that can be fitted to a size takes this one, or with None its own."""
        self._request = request

    def run(self, state: SearchState, work: float, seconds: float = math.inf) -> Task:
        """One slice: up to the first pause after this much work or time, or to the end of the task.

        A task whose budget is gone is not paused, so that it can hand in what it has.
        """
        end, deadline = self.budget.work + work, self.budget.seconds + seconds
        with self.budget.running():
            self._task = self._task or self._new_task(state)
            for finding in self._task:
                yield finding
                is_due = self.budget.work >= end or (seconds < math.inf and self.budget.seconds >= deadline)
                if not self._is_of_use(state) or (is_due and not self.budget.exhausted):
                    return
        self._task, self.num_tasks = None, self.num_tasks + 1

    @abc.abstractmethod
    def _can_start(self, state: SearchState) -> bool:
        """Whether there is a new task."""

    @abc.abstractmethod
    def _new_task(self, state: SearchState) -> Task:
        """`state` stays up to date while the task runs: after a `yield` it has taken the finding."""

    def _is_of_use(self, state: SearchState) -> bool:
        return not state.incumbent.settled

    def _requested_budget(self) -> Budget | None:
        request = self._request
        return None if request is None else self.budget.up_to(request.work, request.seconds)

    def _task_budget(self, share: float) -> Budget:
        """This share of what is left, but not far more than the solve has had so far, since there may be no limit."""
        return self.budget.share(share, max(_MIN_TASK_WORK, _TASK_GROWTH * self.budget.total_work))
