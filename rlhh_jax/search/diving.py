"""Diving: fix the paths that the LP likes best, price again on what is left, and repeat."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from rlhh_jax.colgen.covering import Covering, lift, project
from rlhh_jax.colgen.iteration import ColumnGeneration
from rlhh_jax.pricing.network import Floats, Ints, Path
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.pool_mip import promising_paths
from rlhh_jax.search.rounding import round_greedily

_INHERITED_COLUMNS_PER_ITEM = 4
# A level fixes one fractional path, or this share of the LP's paths if that is more.
_SHARE_FIXED = 0.04
_MAX_TRIES = 4
_WHOLE = 0.999


class Relax(Protocol):
    def __call__(
        self,
        covering: Covering,
        columns: Iterable[Path],
        budget: Budget,
        *,
        centre: Floats,
        target: float = -math.inf,
        cutoff: float = math.inf,
    ) -> ColumnGeneration:
        """Generate columns until the LP converges, falls to `target`, or is proved to lie above `cutoff`."""


class _Try(NamedTuple):
    needs_more_paths: bool
    value: float
    spent: float
    chosen: list[Path]
    rest: Ints
    below: ColumnGeneration


def inherited_columns(parent: ColumnGeneration) -> list[Path]:
    """The columns worth handing to a column generation that differs little from `parent`."""
    assert parent.solution is not None
    limit = _INHERITED_COLUMNS_PER_ITEM * parent.covering.network.num_items
    return [*parent.solution.support, *promising_paths(parent.master.pool, parent.solution, math.inf, limit)]


def dive(
    top: ColumnGeneration, relax: Relax, budget: Budget, cutoff: float, rng: np.random.Generator
) -> list[Path] | None:
    """Paths that cover `top`'s items, or None if this dive cannot end below `cutoff`.

    When the budget runs out, the rest is rounded. The paths may then be too many.
    """
    level, items = top, np.arange(top.covering.network.num_items)
    fixed: list[Path] = []
    while (lp := level.solution) is not None and level.lower_bound <= cutoff:
        network = level.covering.network
        if lp.is_integral and not lp.uses_artificials:
            return fixed + lift(lp.support, items)
        count = sum(lp.support.values())
        candidates = dict(lp.support)
        tries: list[_Try] = []
        while len(tries) < _MAX_TRIES and (chosen := _choose(candidates, rng)):
            served = {item for path in chosen for item in path}
            rest = np.array([item for item in range(network.num_items) if item not in served], np.int64)
            if budget.exhausted or len(rest) == 0 or len(chosen) >= level.covering.max_paths:
                break
            spent = float(network.path_costs(chosen).sum())
            below = relax(
                level.covering.part(rest, len(chosen)),
                project(inherited_columns(level), rest),
                budget.share(min(0.3, 0.8 / max(1.0, count - len(chosen)))),
                centre=lp.duals[rest],
                target=lp.value - spent,
                cutoff=cutoff - spent,
            )
            if below.solution is None:
                break
            needs_more = len(chosen) + sum(below.solution.support.values()) > math.ceil(count - 1e-4) + 1e-4
            tries.append(_Try(needs_more, spent + below.solution.value, spent, chosen, rest, below))
            # One more path can cost far more than the LP shows, so that choice is worth taking back.
            if not needs_more or candidates.pop(chosen[-1]) > _WHOLE:
                break
        if not tries:
            return fixed + lift(round_greedily(network, [*chosen, *lp.support]), items)
        best = min(tries, key=lambda each: (each.needs_more_paths, each.value))
        fixed += lift(best.chosen, items)
        level, items, cutoff = best.below, items[best.rest], cutoff - best.spent
    return None


def _choose(support: dict[Path, float], rng: np.random.Generator) -> list[Path]:
    """Disjoint paths: those at 1, and the fractional ones of largest value, a little shuffled."""
    quota = max(1, int(_SHARE_FIXED * sum(support.values())))
    noise = dict(zip(support, 0.1 * rng.random(len(support)), strict=True))
    chosen: list[Path] = []
    served: set[int] = set()
    for path in sorted(
        support, key=lambda path: -2.0 if support[path] > _WHOLE else noise[path] - support[path]
    ):
        if quota and served.isdisjoint(path):
            chosen.append(path)
            served.update(path)
            quota -= support[path] <= _WHOLE
    return chosen
