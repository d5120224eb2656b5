"""The first solve compiles in several processes, since Numba compiles one kernel at a time in each.

While the caller compiles the local search, each helper solves a tiny instance with other operators. That leaves their
kernels in the cache. Run as a program, this is such a helper.
"""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numba.core import event

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.proximal.ng_relaxation import NgRelaxation
from rlhh_jax.colgen.proximal.ng_space import NgSpace
from rlhh_jax.colgen.rows import ArcRow
from rlhh_jax.pricing.subproblem import as_columns
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import BDSP, AustrianRules, generate_bdsp
from rlhh_jax.problems.vrptw import VRPTW, generate_vrptw
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import run_to_end
from rlhh_jax.solver.policy_names import make_policy
from rlhh_jax.solver.presets import FULL
from rlhh_jax.solver.run import Run

# The steps of each job, which are mostly operators. The caller does not get to the first jobs before they are done.
_ROUTE_JOBS = ("price",), ("labels",), ("rows",), ("span",), ("price", "cut", "split"), ("root", "round")
_DUTY_JOBS = (
    ("proximal_root", "proximal_dive"),
    ("rows",),
    ("root", "round", "branch", "enumerate", "price", "cut"),
)
_SIZE, _WORK_PER_STEP = 25, 2e5


class _Helpers(event.Listener):
    """Starts them when the first kernel is not in the cache."""

    def __init__(self, kind: str, count: int) -> None:
        self._kind, self._count = kind, min(count, len(_jobs(kind)))
        self.processes: list[subprocess.Popen[bytes]] = []

    def on_start(self, _: event.Event) -> None:
        count, self._count, silence = self._count, 0, subprocess.DEVNULL
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        for number in range(count):
            with suppress(OSError):
                command = [sys.executable, "-P", "-m", __name__, self._kind, str(number)]
                self.processes.append(
                    subprocess.Popen(command, stdin=silence, stdout=silence, stderr=silence, env=environment)
                )

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def compiling_beside(problem: Problem, num_helpers: int) -> Iterator[None]:
    """No helper outlives the block. A problem of another class gets none."""
    kind = "routes"
    if isinstance(problem, BDSP):
        kind = "austrian" if isinstance(problem.rules, AustrianRules) else "duties"
    helpers = _Helpers(kind, num_helpers * isinstance(problem, BDSP | VRPTW))
    try:
        with event.install_listener("numba:compile", helpers):
            yield
    finally:
        for process in helpers.processes:
            process.kill()
            process.wait()


def _jobs(kind: str) -> tuple[tuple[str, ...], ...]:
    return _ROUTE_JOBS if kind == "routes" else _DUTY_JOBS


def _compile(kind: str, number: int) -> None:
    """This helper's job first, and then the others."""
    problem: Problem = generate_vrptw(_SIZE) if kind == "routes" else generate_bdsp(_SIZE)
    if isinstance(problem, BDSP) and kind == "austrian":
        problem = BDSP(start=problem.start, end=problem.end, rules=AustrianRules())
    jobs, alone = _jobs(kind), as_columns([(item,) for item in range(_SIZE)])
    for job in (*jobs[number:], *jobs[:number]):
        run = Run(
            problem,
            FULL,
            Budget(),
            0,
            make_policy("cascade", FULL, problem=problem),
            improve=True,
            initial_solution=alone,
        )
        for name in job:
            if name not in run.operators:
                {"rows": _compile_rows, "labels": _compile_uses_of_labels}[name](run.state.covering)
            elif run.operators[name].serves(run.state):
                deque(run.loop.run_slice(name, _WORK_PER_STEP), maxlen=0)


def _compile_rows(covering: Covering) -> None:
    """A tiny instance is solved before it needs any row."""
    nodes, network = np.ones(covering.num_items + 2, bool), covering.networks[0]
    rows = covering.further.replaced([ArcRow(nodes, nodes, np.ones(1, bool), 0.0, 1.0)])
    rows.entries(covering.singles, 0)
    rows.arc_duals(np.ones(1), 0, network.tails, network.heads)


def _compile_uses_of_labels(covering: Covering) -> None:
    """Nor does it need to fix arcs or to list routes."""
    space, duals = (
        NgSpace(NgRelaxation(covering, [], Budget())),
        covering.item_duals(np.zeros(covering.num_items)),
    )
    run_to_end(space.narrowed(covering, duals, 1.0, Budget()))
    run_to_end(space.listed(covering, duals, 1.0, (_SIZE, _SIZE), Budget()))


if __name__ == "__main__":
    os.nice(10)
    _compile(sys.argv[1], int(sys.argv[2]))
