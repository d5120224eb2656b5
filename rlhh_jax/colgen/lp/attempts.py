"""One try at finding columns: shrink each subproblem's network, and search what is left."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.duals import Duals
from rlhh_jax.colgen.lagrangian import lagrangian_bound
from rlhh_jax.errors import InputError
from rlhh_jax.pricing.network import Floats, Mask, Network, Path, Pricer, Search
from rlhh_jax.pricing.reductions import Prices, Reduction, is_built_in, work_per_arc
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable

_WORK_PER_ATTEMPT, _WORK_PER_ARC = 60.0, 0.002
# To prove a reduced network empty settles nothing, so an exact search of one gets only this much work.
_REDUCED_SEARCH_WORK, _REDUCED_SEARCH_WORK_PER_ARC = 500.0, 0.5


@dataclass(frozen=True)
class Attempt:
    """One try at finding columns.

    Attributes:
        reduction, strength: How to shrink the network; None leaves it whole.
        search: How hard to look in what is left. Only on the whole network is an exact search unlimited.
    """

    reduction: Reduction | None = None
    strength: float = 0.0
    search: Search = field(default_factory=Search)

    @property
    def can_prove(self) -> bool:
        return self.reduction is None and self.search.exact


class AttemptResult(NamedTuple):
    """What an attempt has found.

    Attributes:
        columns: Those of negative reduced cost.
        is_answered: Each search either found some, or proved that its arcs hold none.
        bound: Proved for every solution of the covering, or minus infinity.
        searched: For each subproblem, the arcs that were kept.
    """

    columns: list[Column]
    is_answered: bool
    bound: float
    searched: list[Mask]


class CoveringPricer:
    """Prices all subproblems of a covering at `duals`."""

    def __init__(
        self,
        covering: Covering,
        duals: Duals,
        columns_in_use: Callable[[], Sequence[Column]],
        rng: np.random.Generator,
    ) -> None:
        self._covering, self._columns_in_use = covering, columns_in_use
        self._rng = rng
        self._network_copies: dict[int, Network] = {}
        self.set_duals(duals)

    @cached_property
    def pricers(self) -> list[Pricer]:
        return [network.make_pricer() for network in self._covering.networks]

    def set_duals(self, duals: Duals) -> None:
        self.duals = duals
        self._reduced_costs: dict[int, Floats] = {}

    def arc_reduced_costs(self, subproblem: int) -> Floats:
        if subproblem not in self._reduced_costs:
            self._reduced_costs[subproblem] = self._covering.arc_reduced_costs(subproblem, self.duals)
        return self._reduced_costs[subproblem]

    def attempt(self, attempt: Attempt, budget: Budget) -> Resumable[AttemptResult]:
        columns: list[Column] = []
        least, searched, is_answered = [], [], True
        for index, network in enumerate(self._covering.networks):
            budget.spend(_WORK_PER_ATTEMPT + _WORK_PER_ARC * network.num_arcs)
            keep, share = self._kept_arcs(index, attempt, budget), budget
            if attempt.reduction is not None and attempt.search.exact:
                share = budget.up_to(_REDUCED_SEARCH_WORK + _REDUCED_SEARCH_WORK_PER_ARC * network.num_arcs)
            priced = yield from self.pricers[index].search(
                self.arc_reduced_costs(index), keep, attempt.search, share
            )
            columns += [Column(index, path) for path in priced.paths]
            searched.append(keep)
            least.append(min(0.0, priced.lower_bound))
            is_answered &= bool(priced.paths) or priced.lower_bound >= 0
        if attempt.reduction is not None or min(least) == -math.inf:
            return AttemptResult(columns, is_answered, -math.inf, searched)
        return AttemptResult(
            columns, is_answered, lagrangian_bound(self._covering, self.duals, least), searched
        )

    def _kept_arcs(self, subproblem: int, attempt: Attempt, budget: Budget) -> Mask:
        network = self._covering.networks[subproblem]
        if attempt.reduction is None:
            return np.ones(network.num_arcs, bool)
        budget.spend(work_per_arc(attempt.reduction) * network.num_arcs)
        in_use = partial(self._paths_in_use, subproblem)
        prices = Prices(network, self.duals.items, self.arc_reduced_costs(subproblem), self._rng, in_use)
        if is_built_in(attempt.reduction):
            return attempt.reduction(prices, attempt.strength)
        prices = self._for_user_code(prices, subproblem, budget.operator)
        with budget.user_time:
            keep = np.array(attempt.reduction(prices, attempt.strength), bool)
        if keep.shape != (network.num_arcs,):
            raise InputError(f"a reduction must mark each of {network.num_arcs} arcs, got shape {keep.shape}")
        return keep

    def _for_user_code(self, prices: Prices, subproblem: int, operator: str) -> Prices:
        """Proofs rest on these arrays. Copies guard them, where read-only ones would compile each kernel again."""
        if subproblem not in self._network_copies:
            self._network_copies[subproblem] = copy.deepcopy(prices.network)
        items = self._covering.whole_items
        return replace(
            prices,
            network=self._network_copies[subproblem],
            duals=prices.duals.copy(),
            reduced_cost=prices.reduced_cost.copy(),
            operator=operator,
            items=np.arange(self._covering.num_items) if items is None else items.copy(),
            subproblem=subproblem,
        )

    def _paths_in_use(self, subproblem: int) -> list[Path]:
        return [path for owner, path in self._columns_in_use() if owner == subproblem]
