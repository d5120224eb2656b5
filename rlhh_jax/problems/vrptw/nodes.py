"""The depots and customers of a routing instance. They are its nodes, with the depots first."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import Faults, InputError
from rlhh_jax.formats.clock import format_clock
from rlhh_jax.pricing.network import Floats, Mask
from rlhh_jax.problems import validation
from rlhh_jax.problems.validation import MAX_VALUE, as_floats

Id = int | str
Demand = ArrayLike | Mapping[str, ArrayLike]


class Nodes:
    """Its arrays have a value per node. A value that is wrong joins `faults`, and a harmless one stands in.

    Attributes:
        demand: A column for each of `load_names`.
        penalty: Infinite for a customer that must be served.
        allowed: The ids of the vehicles that may serve a customer, as texts, or None for all.
    """

    def __init__(
        self,
        faults: Faults,
        *,
        demand: Demand,
        ids: Iterable[Id] | None,
        depots: Iterable[Id] | None,
        ready: ArrayLike | None,
        due: ArrayLike | None,
        service: ArrayLike | None,
        penalty: Any,
        allowed_vehicles: Iterable[Iterable[Id] | Id | None] | None,
        has_clock: bool,
    ) -> None:
        loads = (
            {str(name): each for name, each in demand.items()}
            if isinstance(demand, Mapping)
            else {"demand": demand}
        )
        self.load_names, self.has_clock = tuple(loads), has_clock
        self.depots = _depot_ids(depots)
        self.num_depots = len(self.depots)
        first = as_floats(next(iter(loads.values()), ()), "demand")
        if first.ndim != 1 or len(first) <= self.num_depots:
            raise InputError(
                f"demand must list {self._depots_text} and at least one customer, got shape {first.shape}"
            )
        self.size = validation.as_size(len(first) - self.num_depots, "customers")
        self.ids = validation.as_ids(ids, self.size, "customer")
        self.demand = np.column_stack([self._column(faults, each, name, 0.0) for name, each in loads.items()])
        self.ready = self._column(faults, ready, "ready", 0.0)
        self.due = self._column(faults, due, "due", math.inf)
        self.service = self._column(faults, service, "service", 0.0)
        if penalty is not None:
            penalty = np.nan_to_num(
                self.shaped(penalty, "penalty"), nan=np.inf, posinf=np.inf, neginf=-np.inf
            )
        self.penalty = self._column(faults, penalty, "penalty", math.inf)
        self.penalty[: self.num_depots] = math.inf
        self.allowed = self._allowed(allowed_vehicles)
        self._check_loads_and_windows(faults)

    def __len__(self) -> int:
        return self.num_depots + self.size

    @property
    def must_serve(self) -> Mask:
        """Per customer."""
        return np.isinf(self.penalty[self.num_depots :])

    def label(self, node: int) -> str:
        if node >= self.num_depots:
            return f"customer {self.ids[node - self.num_depots]}"
        return "the depot" if self.num_depots == 1 else f"depot {self.depots[node]}"

    def moment(self, time: float) -> str:
        return format_clock(time) if self.has_clock and math.isfinite(time) else f"{time:.14g}"

    def shaped(self, values: ArrayLike, name: str, *trailing: int) -> Floats:
        array, shape = as_floats(values, name), (len(self), *trailing)
        if array.shape != shape:
            raise InputError(
                f"{name} must have shape {shape}, for {self._depots_text} and {self.size} customers; got {array.shape}"
            )
        return array

    @property
    def _depots_text(self) -> str:
        return "the depot" if self.num_depots == 1 else f"{self.num_depots} depots"

    def _column(self, faults: Faults, values: ArrayLike | None, name: str, default: float) -> Floats:
        column = np.full(len(self), default) if values is None else self.shaped(values, name)
        most = max(default, MAX_VALUE) if name != "penalty" else MAX_VALUE
        for node in np.flatnonzero(~((column >= 0) & ((column <= most) | (column == default)))).tolist():
            faults.append(
                f"{self.label(node)}: {name} must be a number from 0 to {most:g}, got {column[node]:g}"
            )
            column[node] = default
        return column

    def _allowed(self, given: Any) -> list[frozenset[str] | None]:
        if given is None:
            return [None] * len(self)
        entries = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else []
        if len(entries) != len(self):
            raise InputError(
                f"allowed_vehicles must be a list of {len(self)} entries, for {self._depots_text} and {self.size} "
                "customers; each is None or the ids of some vehicles"
            )
        lists = (
            each if isinstance(each, Iterable) and not isinstance(each, str) else [each] for each in entries
        )
        return [
            None if entry is None else frozenset(map(str, ids))
            for entry, ids in zip(entries, lists, strict=True)
        ]

    def _check_loads_and_windows(self, faults: Faults) -> None:
        for depot, kind in np.argwhere(self.demand[: self.num_depots]).tolist():
            name, amount = self.load_names[kind], self.demand[depot, kind]
            faults.append(f"{self.label(depot)} comes first and must have {name} 0, got {amount:.14g}")
            self.demand[depot, kind] = 0.0
        for node in np.flatnonzero(self.ready > self.due).tolist():
            faults.append(
                f"{self.label(node)} has a time window that closes at {self.moment(self.due[node])}, "
                f"before it opens at {self.moment(self.ready[node])}"
            )
            self.ready[node], self.due[node] = 0.0, math.inf


def _depot_ids(depots: Iterable[Id] | None) -> tuple[Id, ...]:
    if depots is None:
        return ("depot",)
    if not isinstance(depots, Iterable) or isinstance(depots, str) or not (names := list(depots)):
        raise InputError(f"depots must list the ids of the first nodes, which are the depots; got {depots!r}")
    return validation.as_ids(names, len(names), "depot")
