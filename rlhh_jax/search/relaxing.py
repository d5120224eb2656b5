"""Column generation as the operators use it. The solver supplies the policy that picks each pricing action."""

import math
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lp.generation import ColumnGeneration
from rlhh_jax.colgen.lp.relaxation import Relaxation
from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable


class SteeredGeneration(Protocol):
    generation: ColumnGeneration

    def start(self, columns: Iterable[Column]) -> Resumable[None]:
        """Solve the first master."""

    def iterate(self) -> Resumable[str]:
        """Make one iteration with the action that the policy picks, and name that."""


# The last argument is a guess at the items' duals.
BeginGeneration = Callable[[Covering, Budget, np.random.Generator, Floats], SteeredGeneration]


class Relaxer:
    def __init__(self, begin: BeginGeneration, rng: np.random.Generator) -> None:
        self._begin, self._rng = begin, rng

    def relax(
        self,
        covering: Covering,
        columns: Iterable[Column],
        budget: Budget,
        *,
        centre: Floats,
        target: float = -math.inf,
        cutoff: float = math.inf,
    ) -> Resumable[Relaxation]:
        """Generate columns until the LP converges, falls to `target`, or is proved to reach `cutoff`."""
        steered = self._begin(covering, budget, self._rng, centre)
        generation = steered.generation
        yield from steered.start(columns)
        while not generation.finished and generation.lower_bound < cutoff:
            assert generation.solution is not None
            if generation.solution.value <= target + generation.master.tolerance:
                break
            yield from steered.iterate()
            yield
        if generation.lower_bound < cutoff:
            yield from generation.solve_last_master(1.0)
        return generation.relaxation()


def even_duals(covering: Covering, columns: list[Column]) -> Floats:
    """A first guess at the items' duals: each column's cost, shared equally among its items."""
    duals = np.zeros(covering.num_items)
    for (_, path), cost in zip(columns, covering.costs(columns), strict=True):
        duals[list(path)] = cost / len(path) if cost < np.inf else 0.0
    return duals
