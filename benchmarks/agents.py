"""The shipped `fast` agents against the best policy that needs no training."""

from functools import partial

import numpy as np

import rlhh_jax
from benchmarks.harness import Bench, Row
from rlhh_jax.evaluation.generated import generated_test_set
from rlhh_jax.evaluation.statistics import geometric_mean, mean_interval, ratio_interval

# Training stops at 80 customers and at 100 trips.
TEST_SIZES = {"vrptw": (50, 75, 100), "bdsp": (60, 90, 120)}
PER_SIZE, TIME_LIMIT = 18, 2.0


def against_baselines(bench: Bench) -> None:
    for kind, sizes in TEST_SIZES.items():
        agent = rlhh_jax.load_checkpoint(f"{kind}-fast")
        validated = [row for row in agent.metadata["validations"] if row["policy"] != "rlhh"]
        baseline = max(validated, key=lambda row: row["score"])["policy"]
        policies = {"rlhh": agent} | {name: name for name in (baseline, "cascade")}
        problems = generated_test_set(kind, sizes, PER_SIZE)
        rows = list(
            bench.rows({problem.name: partial(_compare, problem, policies) for problem in problems}).values()
        )
        seconds, costs = (
            {name: np.array([row[name][key] for row in rows]) for name in policies}
            for key in ("seconds", "cost")
        )
        print(f"{kind}: {len(rows)} instances; the best baseline on validation is {baseline}")
        for name in policies:
            ratio, excess = (
                ratio_interval(seconds[name], seconds[baseline]),
                mean_interval(costs[name] / costs[baseline] - 1),
            )
            converged = sum(row[name]["converged"] for row in rows)
            print(
                f"  {name}: {geometric_mean(seconds[name]):.3f} s, {converged} converged; "
                "time ratio {:.3f} [{:.3f}, {:.3f}], extra cost {:+.2%} [{:+.2%}, {:+.2%}]".format(
                    *ratio, *excess
                )
            )


def _compare(problem: rlhh_jax.Problem, policies: dict[str, object]) -> Row:
    comparison = rlhh_jax.evaluate([problem], preset="fast", policies=policies, time_limit=TIME_LIMIT)
    return {
        name: {
            "seconds": comparison.root_seconds(name)[0],
            "cost": run.cost,
            "work": run.work,
            "converged": run.converged,
        }
        for name, run in comparison.runs[0].items()
    }
