"""Generated test instances, which no training or validation ever draws."""

from collections.abc import Sequence

from rlhh_jax.errors import InputError
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import DURATIONS, generate_bdsp
from rlhh_jax.problems.vrptw import FAMILIES, generate_vrptw

# Training and validation draw their seeds below this.
FIRST_TEST_SEED = 10**9


def generated_test_set(kind: str, sizes: Sequence[int], per_size: int) -> list[Problem]:
    """For each size, so many instances, which take turns among the generator's classes."""
    if kind not in ("vrptw", "bdsp"):
        raise InputError(f"there is no generator for {kind}; give the instances")
    problems: list[Problem] = []
    for size in sizes:
        for _ in range(per_size):
            number = len(problems)
            seed = FIRST_TEST_SEED + number
            if kind == "vrptw":
                problem: Problem = generate_vrptw(size, family=FAMILIES[number % len(FAMILIES)], seed=seed)
            else:
                problem = generate_bdsp(size, durations=DURATIONS[number % len(DURATIONS)], seed=seed)
            problem.name = problem.name.replace("generated", "test").replace(str(seed), str(number))
            problems.append(problem)
    return problems
