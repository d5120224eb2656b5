"""What the operators that run a local search have in common."""

from collections import Counter

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.problems.base import LocalSearch, PartSearch
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.board import Part
from rlhh_jax.search.state import SearchState

WORK_PER_ITERATION = 10.0
# The temperature is set, and the budget looked at, between calls.
ITERATIONS_PER_CALL, _MIN_CALLS_PER_COOLING = 500, 20
# Each solution is checked, so an operator hands in one only once in so much work.
_OFFER_WORK_PER_ITEM = 100.0
_LOADING_WORK_PER_ITEM = 1.0


def is_offer_due(work_since_last: float, state: SearchState) -> bool:
    return work_since_last >= _OFFER_WORK_PER_ITEM * state.problem.size


def cool(search: LocalSearch, span: tuple[float, float], effort: float, budget: Budget) -> Resumable[None]:
    """Take the progress from the first value to the second, as the budget goes. That lasts for about this `effort`."""
    iterations = int(min(ITERATIONS_PER_CALL, 1 + effort / WORK_PER_ITERATION / _MIN_CALLS_PER_COOLING))
    while not budget.exhausted:
        search.run(iterations, span[0] + (span[1] - span[0]) * budget.used_fraction)
        budget.spend(iterations * WORK_PER_ITERATION)
        yield


def cool_part(
    search: PartSearch, part: Part, covering: Covering, span: tuple[float, float], budget: Budget
) -> Resumable[None]:
    used = Counter(owner for owner, _ in part.elsewhere)
    counts = [each.max_paths - used[owner] for owner, each in enumerate(covering.serving)]
    search.load_part(part.columns, [*counts, covering.max_paths - (used.total() - used[len(counts)])])
    budget.spend(_LOADING_WORK_PER_ITEM * len(part.items))
    return cool(search, span, budget.work_left, budget)
