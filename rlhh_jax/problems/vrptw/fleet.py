"""The vehicles of a routing instance, grouped into kinds that are alike."""

import itertools
import math
import numbers
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rlhh_jax.errors import Faults, InputError, InvalidSolutionError, listed
from rlhh_jax.pricing.network import Floats, Mask
from rlhh_jax.problems.validation import as_count, as_ids, as_number
from rlhh_jax.problems.vrptw.nodes import Id, Nodes

Capacity = float | Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class VehicleType:
    """Some vehicles that are alike. A route leaves from its vehicle's depot, and returns there.

    Attributes:
        capacity: What one carries. With several kinds of load, a limit by name; one that is missing has none.
        id: Its name in solutions and in `allowed_vehicles`. By default its place in the list, from 1.
        count: How many there are; None for no limit.
        depot: The id of its depot. Where there are several, only a type without a `count` may leave it out: it is
            then at each, with ids such as "van@North".
        start, end: Its shift, which holds besides the depot's opening hours.
        max_duration: From leaving to returning, with any waiting.
        max_distance, max_stops: The most distance, and the most customers, of one route.
        fixed_cost, distance_cost: A route costs the first, plus the second times its distance.
        notes: For the drivers' sheet, a text under each heading, such as the number plate.
    """

    capacity: Capacity
    id: Id | None = None
    count: int | None = None
    depot: Id | None = None
    start: float | None = None
    end: float | None = None
    max_duration: float | None = None
    max_distance: float | None = None
    max_stops: int | None = None
    fixed_cost: float = 0.0
    distance_cost: float = 1.0
    notes: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        faults = Faults()
        limits = self.capacity if isinstance(self.capacity, Mapping) else {"capacity": self.capacity}
        for name, limit in limits.items():
            with faults.gathering():
                as_number(limit, str(name), positive=len(limits) == 1, allow_infinite=True)
        for name in ("start", "end", "max_duration", "max_distance", "fixed_cost", "distance_cost"):
            if (value := getattr(self, name)) is not None or name.endswith("cost"):
                with faults.gathering():
                    as_number(
                        value,
                        name,
                        positive=name.startswith("max"),
                        allow_infinite=name.startswith(("end", "max")),
                    )
        for name, least in (("count", 0), ("max_stops", 1)):
            if (value := getattr(self, name)) is not None:
                with faults.gathering():
                    as_count(value, name, least=least)
        Faults(fault if self.id is None else f"vehicle {self.id}: {fault}" for fault in faults).raise_any()


@dataclass(frozen=True)
class Member:
    id: Id
    count: int | None


@dataclass(frozen=True, eq=False)
class Kind:
    """The vehicle types that differ in nothing but their ids and counts. It is one subproblem.

    Attributes:
        depot: Its node.
        start, end: When both the shift is on and the depot is open.
        allowed: Per customer.
        type: One of them, for the rules that it states as they hold.
    """

    depot: int
    start: float
    end: float
    max_duration: float
    fixed_cost: float
    distance_cost: float
    capacity: Floats
    allowed: Mask
    type: VehicleType
    members: tuple[Member, ...]

    @property
    def count(self) -> int | None:
        counts = [member.count for member in self.members if member.count is not None]
        return sum(counts) if len(counts) == len(self.members) else None

    @cached_property
    def traits(self) -> tuple[object, ...]:
        """All that tells one kind from another."""
        others = replace(
            self.type, capacity=1, id=None, count=None, depot=None, start=None, end=None, max_duration=None
        )
        hours = self.start, self.end, self.max_duration
        return self.depot, hours, self.capacity.tobytes(), self.allowed.tobytes(), others

    @property
    def name(self) -> str:
        return listed([member.id for member in self.members], 3)

    def vehicles(self) -> Iterator[Id]:
        """An id for each vehicle."""
        for each in self.members:
            yield from (
                itertools.repeat(each.id) if each.count is None else itertools.repeat(each.id, each.count)
            )


class Fleet:
    """`types` are those that were given, with their ids. `max_routes` limits all kinds together."""

    def __init__(
        self,
        nodes: Nodes,
        faults: Faults,
        types: Iterable[VehicleType],
        max_vehicles: int | None,
        vehicle_cost: float,
        max_duration: float,
    ) -> None:
        self.types = _with_ids(types)
        _check_allowed(nodes, faults, self.types)
        kinds: dict[tuple[object, ...], Kind] = {}
        num_faults = len(faults)
        for given in self.types:
            with faults.gathering():
                for kind in _kinds_of(given, nodes, vehicle_cost, max_duration):
                    before = kinds[kind.traits].members if kind.traits in kinds else ()
                    kinds[kind.traits] = replace(kind, members=before + kind.members)
        self.kinds = tuple(kind for kind in kinds.values() if kind.count != 0)
        self.is_whole = len(faults) == num_faults
        if not self.kinds:
            faults.extend(["there are no vehicles"] if self.is_whole else [])
            faults.raise_any()
        counts = [kind.count for kind in self.kinds if kind.count is not None]
        in_all = sum(counts) if len(counts) == len(self.kinds) else None
        self.max_routes = min((limit for limit in (in_all, max_vehicles) if limit), default=None)
        self._members = {
            str(member.id): (index, member)
            for index, kind in enumerate(self.kinds)
            for member in kind.members
        }

    def counts(self, num_customers: int) -> list[int]:
        """The most routes that each kind may drive."""
        most = min(num_customers, self.max_routes or num_customers)
        return [min(most, kind.count or most) for kind in self.kinds]

    def hand_out(self, kinds: Iterable[int]) -> list[Id]:
        """A vehicle for each route of these kinds.

        Raises:
            InvalidSolutionError: There are too few.
        """
        kinds, vehicles = list(kinds), [kind.vehicles() for kind in self.kinds]
        for index, uses in Counter(kinds).items():
            if (count := self.kinds[index].count) is not None and uses > count:
                raise InvalidSolutionError(
                    f"{uses} routes need {self.kinds[index].name}, of which there are {count}"
                )
        return [next(vehicles[kind]) for kind in kinds]

    def kinds_of(self, vehicles: Sequence[Id]) -> list[int]:
        """The kind of each of these vehicles.

        Raises:
            InvalidSolutionError: There is no such vehicle, or there are too few.
        """
        for name, uses in Counter(map(str, vehicles)).items():
            if name not in self._members:
                raise InvalidSolutionError(f"there is no vehicle {name}; there are {listed(self._members)}")
            if (count := self._members[name][1].count) is not None and uses > count:
                raise InvalidSolutionError(f"vehicle {name} drives {uses} routes, but its count is {count}")
        return [self._members[str(name)][0] for name in vehicles]


def default_types(nodes: Nodes, capacity: Capacity) -> list[VehicleType]:
    """Any number of one type at each depot."""
    if nodes.num_depots == 1:
        return [VehicleType(capacity=capacity)]
    return [VehicleType(capacity=capacity, id=depot, depot=depot) for depot in nodes.depots]


def _with_ids(types: Iterable[VehicleType]) -> tuple[VehicleType, ...]:
    given = list(types) if isinstance(types, Iterable) else []
    if not given or not all(isinstance(each, VehicleType) for each in given):
        raise InputError(f"vehicles must be a list of at least one VehicleType, got {types!r}")
    names = as_ids(
        [place if each.id is None else each.id for place, each in enumerate(given, 1)], len(given), "vehicle"
    )
    return tuple(replace(each, id=name) for each, name in zip(given, names, strict=True))


def _check_allowed(nodes: Nodes, faults: Faults, types: Sequence[VehicleType]) -> None:
    known = dict.fromkeys(str(each.id) for each in types)
    for node, allowed in enumerate(nodes.allowed):
        if allowed is not None and node < nodes.num_depots:
            faults.append(f"{nodes.label(node)} cannot have allowed_vehicles; give each vehicle its depot")
        elif strangers := sorted((allowed or frozenset()).difference(known)):
            faults.append(
                f"{nodes.label(node)} allows the vehicle {listed(strangers)}, but the vehicles are {listed(known)}"
            )
            nodes.allowed[node] = None


def _kinds_of(given: VehicleType, nodes: Nodes, vehicle_cost: float, max_duration: float) -> Iterator[Kind]:
    assert given.id is not None
    capacity, depots, name = _capacity(given, nodes.load_names), _depots(given, nodes), str(given.id)
    allowed = np.array([each is None or name in each for each in nodes.allowed[nodes.num_depots :]])
    start, end = given.start or 0.0, math.inf if given.end is None else given.end
    if start > end:
        raise InputError(
            f"vehicle {name} ends at {nodes.moment(end)}, before it starts at {nodes.moment(start)}"
        )
    for depot in depots:
        opens, closes = float(nodes.ready[depot]), float(nodes.due[depot])
        if max(start, opens) > min(end, closes):
            raise InputError(
                f"vehicle {name} works from {nodes.moment(start)} to {nodes.moment(end)}, but "
                f"{nodes.label(depot)} is open from {nodes.moment(opens)} to {nodes.moment(closes)}"
            )
        label = given.id if len(depots) == 1 else f"{name}@{nodes.depots[depot]}"
        yield Kind(
            depot,
            float(max(start, opens)),
            float(min(end, closes)),
            float(min(max_duration, given.max_duration or math.inf)),
            float(given.fixed_cost + vehicle_cost),
            float(given.distance_cost),
            capacity,
            allowed,
            given,
            (Member(label, None if given.count is None else int(given.count)),),
        )


def _capacity(given: VehicleType, load_names: Sequence[str]) -> Floats:
    limits = given.capacity
    if isinstance(limits, numbers.Real) and (len(load_names) == 1 or limits == math.inf):
        return np.full(len(load_names), float(limits))
    if not isinstance(limits, Mapping) or set(limits).difference(load_names):
        raise InputError(
            f"vehicle {given.id}: the capacity must name the kinds of load, which are {listed(load_names)}; "
            f"got {limits!r}"
        )
    return np.array([limits.get(name, math.inf) for name in load_names], np.float64)


def _depots(given: VehicleType, nodes: Nodes) -> list[int]:
    names = list(map(str, nodes.depots))
    if given.depot is not None:
        if str(given.depot) not in names:
            raise InputError(
                f"vehicle {given.id} has the depot {given.depot}, but the depots are {listed(names)}"
            )
        return [names.index(str(given.depot))]
    if len(names) > 1 and given.count is not None:
        raise InputError(f"vehicle {given.id} has a count, so it needs its depot: one of {listed(names)}")
    return list(range(len(names)))
