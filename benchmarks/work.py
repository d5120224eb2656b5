"""How well counted work tracks time, and the weights that would fit the master's LP best."""

import time
from functools import partial

import numpy as np
from scipy.optimize import nnls

import rlhh_jax
from benchmarks.harness import Bench, Row, warm_up
from rlhh_jax.colgen.lp.master import LpMaster
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.solver.policy_names import make_policies
from rlhh_jax.solver.run import Run

SIZES = (50, 100, 200, 400, 800)
CLASSES = ("C1", "R1", "R2", "RC2", "uniform", "normal")
TERMS = ("solve", "entry", "pivot and row", "pivot and entry")


def against_time(bench: Bench) -> None:
    jobs = {f"{name}-{size}": partial(_measure, name, size) for size in SIZES for name in CLASSES}
    runs = list(bench.rows(jobs, 1).values())
    rows, entries, pivots, work, micros = np.array([call for run in runs for call in run["lp_calls"]]).T
    terms = np.column_stack([rows**0, entries, pivots * rows, pivots * entries])
    # Between absolute errors, which only the longest calls would decide, and relative ones.
    weight = micros**-0.25
    fitted = nnls(terms * weight[:, None], micros * weight)[0]
    print("fitted work per", *(f"{name} {value:.2g};" for name, value in zip(TERMS, fitted, strict=True)))
    for low, high in zip((0, *SIZES), SIZES, strict=False):
        chosen = (rows > low + 1) & (rows <= high + 1)
        print(
            f"masters of up to {high} items: {micros[chosen].sum() / work[chosen].sum():.2f} µs per unit; "
            f"{micros[chosen].sum() / (terms[chosen] @ fitted).sum():.2f} with the fitted weights"
        )
    for name in runs[0]["operators"]:
        spent = np.array([run["operators"][name] for run in runs])
        if len(spent := spent[spent[:, 1] > 0.05]):
            low, middle, high = np.percentile(1e6 * spent[:, 1] / spent[:, 0], [5, 50, 95])
            print(f"{name}: {middle:.2f} µs per unit; {low:.2f} to {high:.2f}, 5th to 95th percentile")


def _measure(name: str, size: int) -> Row:
    if name in ("uniform", "normal"):
        problem = rlhh_jax.generate_bdsp(size, durations=name, seed=1)
    else:
        problem = rlhh_jax.generate_vrptw(size, family=name, seed=1)
    warm_up(problem.kind, None, None)
    calls, run_simplex = [], LpMaster._run_simplex

    def timed(master: LpMaster, *arguments: int) -> object:
        work, started = master._budget.work, time.perf_counter()
        status = run_simplex(master, *arguments)
        micros, pivots = (
            1e6 * (time.perf_counter() - started),
            master._model.getInfo().simplex_iteration_count,
        )
        calls.append(
            (len(master._upper), master._num_entries, max(0, pivots), master._budget.work - work, micros)
        )
        return status

    pricing, schedule = make_policies("cascade", rlhh_jax.FULL, problem, None, 0, improve=True)
    run = Run(problem, rlhh_jax.FULL, Budget(time_limit=size / 50), 0, pricing, improve=True)
    LpMaster._run_simplex = timed
    try:
        run.finish(schedule)
    finally:
        LpMaster._run_simplex = run_simplex
    spent = {
        name: (operator.budget.work, operator.budget.seconds) for name, operator in run.operators.items()
    }
    return {"lp_calls": calls, "operators": spent}
