"""One solve against a known optimum."""

import itertools
import math

import numpy as np

import rlhh_jax as rlhh


def check_solve(case, preset, policy, seed, work_limit=2e6, num_workers=1):
    result = rlhh.solve(
        case.problem,
        preset=preset,
        policy=policy,
        work_limit=work_limit * num_workers,
        seed=seed,
        num_workers=num_workers,
    )
    # Far tighter than the manual promises: with a driver at 1e9, a minute too many must show.
    allowed = case.noise + 3e-12 * case.optimum
    for step in (*result.history, result):
        assert step.lower_bound is None or step.lower_bound <= case.optimum + allowed
    if result.cost is None:
        assert result.status == "unknown" or (result.status, case.optimum) == ("infeasible", math.inf)
        return result
    left_out = map(case.problem.ids.index, result.unserved if case.price_solution else ())
    assert sorted(itertools.chain(*result.paths, left_out)) == list(range(case.problem.size))
    assert len(result.paths) <= (case.problem.max_paths or case.problem.size)
    # A solution far above the optimum has a sum whose last bits alone may be more than is allowed.
    rounding = len(result.paths) * np.spacing(result.cost)
    cost = (
        case.price_solution(result.paths, result.vehicles)
        if case.price_solution
        else sum(map(case.price, result.paths))
    )
    assert abs(result.cost - cost) <= max(allowed, rounding) < math.inf
    assert result.cost >= case.optimum - allowed
    assert result.status == "feasible" or abs(result.cost - case.optimum) <= allowed
    return result
