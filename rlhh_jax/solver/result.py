"""What a solve reports, while it runs and at its end."""

import os
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from rlhh_jax.pricing.network import Floats
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.files import write_solution
from rlhh_jax.problems.solution_files import Routes
from rlhh_jax.search.incumbent import capped_gap, proved_gap

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class Progress:
    """The state of a solve after a root iteration, which names its `action`, or a better cost or bound.

    `operator` names the one that was running; it is None for what is known before any has run.
    `open_nodes` are those of the branching tree. A change in their number is reported too.
    So is each `choice` of an operator and its size that an agent makes under `full`, before that runs.
    """

    seconds: float
    iteration: int
    action: str | None
    lp_value: float | None
    lower_bound: float | None
    cost: float | None
    operator: str | None = None
    open_nodes: int = 0
    choice: str | None = None

    @property
    def gap(self) -> float | None:
        """`(cost - lower_bound) / cost`."""
        return proved_gap(self.cost, self.lower_bound)


@dataclass(frozen=True)
class Seconds:
    """Where the time went. Imports and one-off compilation are left out.

    Attributes:
        total: All of it, with building the network and the start solution.
        master, pricing: The two halves of the root column generation.
        integer: Everything that looks for a solution or a better bound, after the start.
        cg: The root column generation, with the features and the policy.
        user: Your own policy, features, network and reductions. It is part of the others, and counts as no work.
    """

    total: float
    master: float
    pricing: float
    integer: float
    cg: float
    user: float = 0.0


@dataclass(frozen=True)
class Result:
    """The outcome of a solve.

    Attributes:
        problem: The instance that was solved.
        status: `optimal` and `infeasible` are proved; `unknown` is no solution and no proof.
        cost: The cost of `paths`, or None without a solution.
        paths: The solution by item index. `routes` gives it by the instance's own ids.
        lp_value: The root master's last value. It is a bound only if `converged`.
        lower_bound: A proved bound on every solution, or None.
        converged: Whether the root column generation ended with a proof.
        iterations, work: Those of the root column generation. A unit of work is about a microsecond.
        interrupted: Whether Ctrl-C ended the solve, or it was still running when this result was made.
        preset, policy: Their names.
        history: What the callback was given.
        vehicles: For routes, the id of each one's vehicle.
        reason: Why a routing instance is `infeasible`.
        duals: With `lp_value`, the root master's dual for each item, in the order of `problem.ids`.
        path_duals: The same for each network's number of paths. Routing has a network per vehicle type, and one
            more if customers may be left out. A path's reduced cost is its cost less this and its items' duals.
    """

    problem: Problem = field(repr=False)
    status: Status
    cost: float | None
    paths: tuple[tuple[int, ...], ...] = field(repr=False)
    lp_value: float | None
    lower_bound: float | None
    converged: bool
    iterations: int
    work: int
    interrupted: bool
    preset: str
    policy: str
    seconds: Seconds
    history: tuple[Progress, ...] = field(repr=False)
    vehicles: list[int | str] | None = field(default=None, repr=False, hash=False)
    reason: str | None = None
    duals: Floats | None = field(default=None, repr=False, compare=False)
    path_duals: Floats | None = field(default=None, repr=False, compare=False)

    @property
    def routes(self) -> list[list[int | str]]:
        vehicles = None if self.vehicles is None else list(self.vehicles)
        return Routes(([self.problem.ids[item] for item in path] for path in self.paths), vehicles)

    @property
    def unserved(self) -> list[int | str]:
        """The ids of the customers that the solution leaves out, at their penalties."""
        served = {item for path in self.paths for item in path}
        return [
            name for item, name in enumerate(self.problem.ids) if item not in served and self.cost is not None
        ]

    @property
    def gap(self) -> float | None:
        """`(cost - lower_bound) / cost`: the most that an optimum could save."""
        return proved_gap(self.cost, self.lower_bound)

    @property
    def quality(self) -> float:
        """`lp_value / cost`, from 0 without a solution to 1 without an integrality gap."""
        if self.lp_value is None or self.cost is None:
            return 0.0
        return min(1.0, self.lp_value / self.cost) if self.cost > 0 else 1.0

    def gap_area(self, seconds: float) -> float:
        """The proved gap, integrated over the first so many seconds. Before there is any, it counts as 1."""
        area, gap, since = 0.0, 1.0, 0.0
        for step in self.history:
            now = min(seconds, step.seconds)
            area, gap, since = area + gap * (now - since), capped_gap(step.gap), now
        if self.status == "infeasible":
            return min(seconds, self.seconds.total)
        return area + gap * (seconds - since)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution as `.json`, `.sol`, `.csv`, `.xlsx`, `.geojson` or `run_events.txt`, by `path`."""
        write_solution(path, self.problem, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The content of a solution file."""
        return {
            "problem": self.problem.kind,
            "instance": self.problem.name,
            "status": self.status,
            "cost": self.cost,
            "routes": list(self.routes),
            **({} if self.vehicles is None else {"vehicles": self.vehicles, "unserved": self.unserved}),
            **({} if self.reason is None else {"reason": self.reason}),
            "lp_value": self.lp_value,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "converged": self.converged,
            "iterations": self.iterations,
            "work": self.work,
            "interrupted": self.interrupted,
            "preset": self.preset,
            "policy": self.policy,
            "seconds": asdict(self.seconds),
            **self.problem.details(),
        }
