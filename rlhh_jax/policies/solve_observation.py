"""What a policy sees when it picks the next operator."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from rlhh_jax.search.incumbent import proved_gap


@dataclass(frozen=True)
class OperatorRecord:
    """What one operator has done so far.

    Attributes:
        applies: It can run now.
        busy: It is in the middle of a task.
        num_tasks: The tasks that it has finished.
        work, limit_share: What it has spent, as work and as a share of the solve's limit.
        idle_work: Its work since it last improved the cost or the bound.
        root_work: The root's work when this operator last ran.
        cost_gain, bound_gain: How far its last slice lowered the cost and raised the bound.
        recent_gain: The share of the gap that it closed in the last third of its work.
    """

    applies: bool = False
    busy: bool = False
    num_tasks: int = 0
    work: float = 0.0
    limit_share: float = 0.0
    idle_work: float = 0.0
    root_work: float = 0.0
    cost_gain: float = 0.0
    bound_gain: float = 0.0
    recent_gain: float = 0.0


@dataclass(frozen=True)
class SolveObservation:
    """The state of a solve between two slices.

    Attributes:
        iteration: How many slices have run.
        action_names: The operators. A policy answers with an index into these.
        failed: The indices of those that do not apply now.
        records: Each operator's record, by name.
        size: The number of items.
        prefers_proximal_master: Heuristic pricing is so cheap that dives beat the local search, as it is for duties.
        cost, lower_bound: The best so far, or None.
        converged: Whether the root has.
        elapsed: The share of the limit that is spent. Without a limit, the default one stands in.
        num_kinds, path_length: The kinds of vehicle, and the mean number of items on a path of the incumbent.
        promise: The share of the gap that the tree's node in hand would close, if it proved its master's value.
        lane, num_lanes: The thread that asks, from 0, and how many there are. The records are its own.
    """

    iteration: int
    action_names: tuple[str, ...]
    failed: frozenset[int]
    records: Mapping[str, OperatorRecord]
    size: int
    prefers_proximal_master: bool
    cost: float | None
    lower_bound: float | None
    converged: bool
    elapsed: float
    num_kinds: int = 1
    path_length: float = 0.0
    promise: float = 0.0
    lane: int = 0
    num_lanes: int = 1

    @property
    def gap(self) -> float | None:
        return proved_gap(self.cost, self.lower_bound)

    @property
    def is_proved(self) -> bool:
        return self.cost is not None and self.lower_bound == self.cost

    def first_that_applies(self, names: Iterable[str]) -> int | None:
        """Its action, or None if none of these operators does."""
        return next((self.action_names.index(name) for name in names if self[name].applies), None)

    def __getitem__(self, name: str) -> OperatorRecord:
        """An operator that the preset lacks has the record of one that never applies."""
        return self.records.get(name, _ABSENT)


_ABSENT = OperatorRecord()
# None ends the solve.
OperatorPolicy = Callable[[SolveObservation], int | None]
