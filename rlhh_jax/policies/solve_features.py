"""What an agent sees under `full`. Every feature is free of units, and of the order of 1."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.policies.sized_actions import COOLINGS, SIZED_ACTION_NAMES, SUBJECTS, SizedAction
from rlhh_jax.policies.solve_observation import SolveObservation
from rlhh_jax.search.incumbent import capped_gap
from rlhh_jax.search.operator import Outlook

# Smaller gaps, and smaller shares, look like these.
LEAST_GAP, _LEAST_SHARE = 1e-4, 0.01
_LEAST_COOLING = 50.0
# The operators that have a relaxation, whose value shows where the bound is heading.
WITH_OUTLOOK = ("root", "ladder", "price", "proximal_root")

_GENERAL = (
    *(
        "cost_share",
        "gap",
        "log_gap",
        "log_area_ahead",
        "elapsed",
        "log_elapsed",
        "log_left",
        "log_spent_per_item",
    ),
    *(
        "log_items",
        "log_arcs_per_item",
        "log_path_length",
        "fixed_cost_share",
        "has_kinds",
        "log_bound_share",
    ),
    *("converged", "log_open_nodes"),
)
_PER_OUTLOOK = ("has_value", "value_in_gap", "log_value_gap", "log_shortfall", "log_search_work")
_PER_SUBJECT = (
    "applies",
    "busy",
    "log_share",
    "log_tasks",
    "log_rest",
    "cost_gain",
    "bound_gain",
    "log_idle",
)
SOLVE_FEATURE_NAMES = (
    *_GENERAL,
    *(f"{name}_{fact}" for name in WITH_OUTLOOK for fact in _PER_OUTLOOK),
    *(f"{name}_{fact}" for name in SUBJECTS for fact in _PER_SUBJECT),
    "log_longest_cooling",
    "log_left_over_cooling",
)


@dataclass(frozen=True)
class SubjectRecord:
    """What the actions on one subject have done. Effort is work, or microseconds under a time limit.

    Attributes:
        effort, idle_effort, longest: In all, since one last closed a fiftieth of the gap, and of the longest one.
        ended_at: The solve's effort when the last one ended.
        cost_gain, bound_gain: What that one gained, as shares of the cost.
    """

    effort: float = 0.0
    idle_effort: float = 0.0
    longest: float = 0.0
    ended_at: float = 0.0
    cost_gain: float = 0.0
    bound_gain: float = 0.0


@dataclass(frozen=True)
class SolveFacts:
    """What the features are made from, besides the loop's observation.

    Attributes:
        spent, limit: In effort.
        work_per_effort: How far a solve has come is told by its work, which is the same on a slow machine.
        area: The gap, integrated over the effort.
        cost_share, first_bound: The cost as a share of that at the first choice, and the bound at that choice.
    """

    spent: float
    limit: float
    work_per_effort: float
    area: float
    cost_share: float
    first_bound: float
    arcs_per_item: float
    fixed_cost: float
    open_nodes: int
    outlooks: Mapping[str, Outlook | None]
    subjects: Mapping[str, SubjectRecord]


@dataclass(frozen=True)
class SizedObservation:
    """What a policy sees before it picks an operator and its size.

    Attributes:
        iteration: How many choices it has made.
        action_names: It answers with an index into these.
        failed: The actions that do not apply now.
        last_action: The one that ran last, or None.
        features: The agent's input.
        gap, elapsed: The proved gap, at most 1, and the share of the limit that is spent.
        state: What the hand-written schedule sees.
    """

    iteration: int
    failed: frozenset[int]
    last_action: int | None
    features: NDArray[np.float32]
    gap: float
    elapsed: float
    state: SolveObservation
    action_names: tuple[str, ...] = SIZED_ACTION_NAMES

    @property
    def applying(self) -> list[int]:
        """The actions that are not in `failed`."""
        return [action for action in range(len(self.action_names)) if action not in self.failed]


@dataclass(frozen=True)
class SizedPolicy:
    """Marks a function as one that picks operators with their sizes under `full`, as an agent does."""

    choose: Callable[[SizedObservation], int]

    def __call__(self, observation: SizedObservation) -> int:
        return self.choose(observation)


def solve_features(
    state: SolveObservation, facts: SolveFacts, applying: Mapping[str, bool]
) -> NDArray[np.float32]:
    cost, gap = abs(state.cost or 0.0) or 1.0, capped_gap(state.gap)
    spent, left, felt_gap = facts.spent, max(0.0, facts.limit - facts.spent), gap + LEAST_GAP
    values = [
        facts.cost_share,
        gap,
        math.log(felt_gap) / 2,
        math.log1p(gap * left / facts.area) / 2,
        spent / facts.limit,
        math.log(spent / facts.limit) / 2,
        math.log(_LEAST_SHARE + left / facts.limit),
        math.log(spent * facts.work_per_effort / state.size / 1000) / 2,
        math.log(state.size / 400),
        math.log1p(facts.arcs_per_item),
        math.log1p(state.path_length),
        min(1.0, facts.fixed_cost * state.size / (state.path_length or math.inf) / cost),
        state.num_kinds > 1,
        math.log(felt_gap / (capped_gap(1 - facts.first_bound / cost) + LEAST_GAP) + LEAST_GAP) / 2,
        state.converged,
        math.log1p(facts.open_nodes) / 2,
    ]
    for name in WITH_OUTLOOK:
        values += _outlook_features(facts.outlooks.get(name), cost, felt_gap, spent)
    for subject in SUBJECTS:
        own, records = facts.subjects[subject], [state[name] for name in SizedAction(subject, "").operators]
        values += (
            applying[subject],
            any(record.busy for record in records),
            _log_share(own.effort / spent),
            math.log1p(sum(record.num_tasks for record in records)) / 2,
            _log_share(1 - own.ended_at / spent),
            _log_share(min(10.0, own.cost_gain / felt_gap)),
            _log_share(min(10.0, own.bound_gain / felt_gap)),
            _log_share(own.idle_effort / spent),
        )
    longest = max(facts.subjects[subject].longest for subject in COOLINGS)
    cooling, work_left = (
        longest * facts.work_per_effort + _LEAST_COOLING * state.size,
        left * facts.work_per_effort,
    )
    values += math.log(cooling / state.size / 1000) / 2, math.log1p(work_left / cooling) / 2
    return np.array(values, np.float32)


def _outlook_features(outlook: Outlook | None, cost: float, gap: float, spent: float) -> list[float]:
    if outlook is None or not math.isfinite(outlook.value):
        return [0.0] * len(_PER_OUTLOOK)
    below = 1 - outlook.value / cost
    return [
        1.0,
        min(2.0, max(-1.0, 1 - below / gap)),
        math.asinh(min(1.0, max(-1.0, below)) / _LEAST_SHARE) / 2,
        _log_share(min(10.0, max(0.0, outlook.shortfall) / cost / gap)),
        _log_share(outlook.search_work / spent),
    ]


def _log_share(share: float) -> float:
    """From 0 at none to about 2 at all."""
    return math.log1p(max(0.0, share) / _LEAST_SHARE) / 2
