"""The protocol of everything that a solve can do next."""

import abc
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rlhh_jax.colgen.settings import GenerationSettings
from rlhh_jax.problems.base import LocalSearch, Problem, TunableSearch
from rlhh_jax.runtime.budget import Account, Budget
from rlhh_jax.search.relaxing import BeginGeneration, Relaxer
from rlhh_jax.search.settings import SearchSettings
from rlhh_jax.search.state import Finding, SearchState

# An operator's findings, with None wherever it may be paused.
Task = Iterator[Finding | None]


@dataclass(frozen=True)
class Toolkit:
    """What every operator is made with. None of it changes."""

    problem: Problem
    settings: SearchSettings
    generation_settings: GenerationSettings
    begin_generation: BeginGeneration

    def local_search(self, seed: int) -> LocalSearch | None:
        search = self.problem.local_search(seed)
        if isinstance(search, TunableSearch):
            search.tune(self.settings.local_search)
        return search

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

    @property
    def busy(self) -> bool:
        """It is in the middle of a task."""
        return self._task is not None

    def applies(self, state: SearchState) -> bool:
        return self._is_of_use(state) and (self.busy or self._can_start(state))

    def run(self, state: SearchState, work: float) -> Iterator[Finding]:
        """One slice: up to the first pause after this much work, or to the end of the task.

        A task whose budget is gone is not paused, so that it can hand in what it has.
        """
        end = self.budget.work + work
        with self.budget.running():
            self._task = self._task or self._new_task(state)
            for finding in self._task:
                if finding is not None:
                    yield finding
                if not self._is_of_use(state) or (self.budget.work >= end and not self.budget.exhausted):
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

    def _task_budget(self, share: float) -> Budget:
        settings = self._settings
        return self.budget.share(
            share, max(settings.min_task_work, settings.task_growth * self.budget.total_work)
        )
