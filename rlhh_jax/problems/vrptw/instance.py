"""A routing instance."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import Faults, InputError, InvalidSolutionError
from rlhh_jax.pricing.elementary.network import RoutingNetwork
from rlhh_jax.pricing.network import Floats, Path
from rlhh_jax.pricing.penalties import PenaltyNetwork
from rlhh_jax.pricing.routing.shared import SharedRoutes
from rlhh_jax.pricing.subproblem import Column, Subproblem
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.validation import as_count, as_number, read_only
from rlhh_jax.problems.vrptw.fleet import Capacity, Fleet, VehicleType, default_types
from rlhh_jax.problems.vrptw.fleet_size import cheapest_kinds, fewest_routes
from rlhh_jax.problems.vrptw.local_search.data import SearchData, search_data
from rlhh_jax.problems.vrptw.local_search.savings import savings_routes
from rlhh_jax.problems.vrptw.local_search.search import RoutingSearch
from rlhh_jax.problems.vrptw.nodes import Demand, Id, Nodes
from rlhh_jax.problems.vrptw.roads import Roads
from rlhh_jax.problems.vrptw.rules import Itinerary, RouteRules
from rlhh_jax.problems.vrptw.unservable import find_reach

logger = logging.getLogger(__name__)

_MIN_SAVINGS_SIZE = 2000
# The arguments that are attributes of the same name.
_KEPT_AS_GIVEN = (
    *(
        "coordinates",
        "lat_lon",
        "matrix",
        "durations",
        "speed",
        "detour",
        "rounding",
        "ready",
        "due",
        "service",
    ),
    *("depots", "penalty", "max_duration", "vehicle_cost", "ids", "notes", "clock_times", "name"),
)


class VRPTW(Problem):
    """Customers to serve from depots, within time windows and the vehicles' limits, at the least cost.

    Every array has the depots first, then the n customers. With `lat_lon`, `speed` or `durations`, times are minutes.
    Otherwise travel time equals distance.

    Args:
        demand: What each customer takes of the capacity; 0 for a depot. For several kinds of load, a dict of such.
        capacity: What one vehicle carries, or a dict by kind of load. There is any number of those at each depot.
        coordinates: Points in the plane, of shape (nodes, 2). Beside a matrix they serve only for pictures.
        lat_lon: In place of those, degrees of latitude and longitude. Distances are km along the great circle.
        matrix: Distances from row to column, used as given. It may be asymmetric and need not keep the
            triangle inequality. Its diagonal is ignored, and infinity is a missing link.
        durations: Travel times in the same form. Without any distances, they are the distances too.
        speed: Units of distance an hour; 40 for `lat_lon` by default.
        detour: The factor on distances along the great circle.
        ready, due: The earliest and latest start of service; 0 and infinity by default.
            A depot's are the earliest departure and the latest return.
        service: How long each visit takes; 0 by default. A depot's comes before leaving it.
        depots: The ids of the first nodes, which are the depots. There is one by default.
        vehicles: A list of `VehicleType`, in place of `capacity`.
        allowed_vehicles: Per node, the ids of the vehicle types that may serve it, or None for all.
        penalty: Per node, the cost of leaving it out, or None or infinity if it must be served.
        max_vehicles: A hard limit on the number of all routes.
        max_duration: A limit on each route, from leaving to returning.
        vehicle_cost: Added to the cost of each route.
        rounding: Of distances between points: "none", "dimacs" (cut to one decimal), "round" or "thousandths".
        ids: The customers' names in solutions; 1 to n by default.
        notes: For the drivers' sheet, a text per node under each heading, such as the address.
        clock_times: Whether times are shown as minutes from midnight. By default they are if they are minutes.

    Raises:
        InputError: Values are wrong, or no vehicle can serve some customers that must be served. It names them all.
    """

    kind, is_thread_safe = "vrptw", True

    def __init__(
        self,
        *,
        demand: Demand,
        capacity: Capacity | None = None,
        coordinates: ArrayLike | None = None,
        lat_lon: ArrayLike | None = None,
        matrix: ArrayLike | None = None,
        durations: ArrayLike | None = None,
        speed: float | None = None,
        detour: float = 1.0,
        ready: ArrayLike | None = None,
        due: ArrayLike | None = None,
        service: ArrayLike | None = None,
        depots: Iterable[Id] | None = None,
        vehicles: Iterable[VehicleType] | None = None,
        allowed_vehicles: Iterable[Iterable[Id] | Id | None] | None = None,
        penalty: ArrayLike | Sequence[float | None] | None = None,
        max_vehicles: int | None = None,
        max_duration: float | None = None,
        vehicle_cost: float = 0.0,
        rounding: str = "none",
        ids: Iterable[Id] | None = None,
        notes: Mapping[str, Iterable[str]] | None = None,
        clock_times: bool | None = None,
        name: str = "vrptw",
    ) -> None:
        faults, in_minutes = Faults(), not (lat_lon is None and speed is None and durations is None)
        self.name, self.clock_times = str(name), in_minutes if clock_times is None else bool(clock_times)
        nodes = Nodes(
            faults,
            demand=demand,
            ids=ids,
            depots=depots,
            ready=ready,
            due=due,
            service=service,
            penalty=penalty,
            allowed_vehicles=allowed_vehicles,
            has_clock=self.clock_times,
        )
        roads = Roads(
            nodes,
            faults,
            coordinates=coordinates,
            lat_lon=lat_lon,
            matrix=matrix,
            durations=durations,
            speed=speed,
            detour=detour,
            rounding=rounding,
        )
        if (capacity is None) == (vehicles is None):
            raise InputError("give either a capacity or vehicles")
        self.vehicle_cost = float(as_number(vehicle_cost, "vehicle_cost"))
        self.max_duration = None
        if max_duration is not None:
            self.max_duration = float(
                as_number(max_duration, "max_duration", positive=True, allow_infinite=True)
            )
        self._max_vehicles = None if max_vehicles is None else as_count(max_vehicles, "max_vehicles")
        self.has_vehicle_types = vehicles is not None
        types = vehicles if capacity is None else default_types(nodes, capacity)
        fleet = Fleet(
            nodes, faults, types or (), self._max_vehicles, self.vehicle_cost, self.max_duration or math.inf
        )
        self.rules = RouteRules(nodes, roads, fleet)
        self.notes = _checked_notes(notes or {}, len(nodes))
        self.ids, self.depots, self.penalty = nodes.ids, nodes.depots, read_only(nodes.penalty)
        self.vehicles, self.max_paths = fleet.types, fleet.max_routes
        self.ready = read_only(nodes.ready)
        self.due = read_only(nodes.due)
        self.service = read_only(nodes.service)
        self.loads = {
            name: read_only(nodes.demand[:, place].copy()) for place, name in enumerate(nodes.load_names)
        }
        self.demand = self.loads[nodes.load_names[0]]
        self.capacity = max(float(kind.capacity[0]) for kind in fleet.kinds)
        self.coordinates = read_only(roads.coordinates)
        self.matrix = read_only(roads.matrix)
        self.rounding = roads.rounding
        self.lat_lon, self.durations = read_only(roads.lat_lon), read_only(roads.durations)
        self.speed, self.detour = roads.speed, roads.detour
        self.exact_cover = self._needs_stopovers(faults) or roads.has_shortcuts(nodes)
        self.min_paths = fewest_routes(self.rules)

    @property
    def max_vehicles(self) -> int | None:
        return self.max_paths

    @property
    def distance(self) -> Floats:
        """The rounded distance from row to column, depots first."""
        return read_only(self.rules.roads.distance)

    @property
    def travel_time(self) -> Floats:
        return read_only(self.rules.roads.travel_time)

    def first(self, num_customers: int) -> "VRPTW":
        """The instance with only its first customers."""
        if as_count(num_customers, "num_customers") > self.size:
            raise InputError(f"num_customers is {num_customers}, but {self.name} has only {self.size}")
        return VRPTW(**first_customers(self.arguments(), int(num_customers)))

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that make this instance."""
        fleet = (
            {"vehicles": self.vehicles} if self.has_vehicle_types else {"capacity": self.vehicles[0].capacity}
        )
        return (
            {name: getattr(self, name) for name in _KEPT_AS_GIVEN}
            | fleet
            | {
                "demand": self.loads,
                "allowed_vehicles": self.rules.nodes.allowed,
                "max_vehicles": self._max_vehicles,
            }
        )

    def itinerary(self, path: Path, vehicle: Id | None = None) -> Itinerary:
        """A route's day. It begins as early as it can without a wait at the first stop, and within `max_duration`.

        Without the id of a `vehicle`, the cheapest one drives it.
        """
        return self.rules.itinerary(path, self._kind_for(path, vehicle))

    def path_cost(self, path: Path) -> float:
        """With the cheapest vehicle that can drive it."""
        return self.rules.cost(path, self._kind_for(path, None))

    def check(self, paths: Sequence[Path], vehicles: Sequence[Id] | None = None) -> float:
        """The cost of a whole solution, with the penalties of the customers that it leaves out.

        `vehicles` has an id for each route. Without it, the routes get the cheapest vehicles that they can.

        Raises:
            InvalidSolutionError: The solution breaks a rule.
        """
        columns = self.as_columns(paths, vehicles)
        self._require_each_item_once([path for _, path in columns])
        self._require_few_paths(len(paths))
        routes, left_out = columns[: len(paths)], [path[0] for _, path in columns[len(paths) :]]
        costs = [
            self.rules.cost(path, kind) if self._num_kinds > 1 else self.path_cost(path)
            for kind, path in routes
        ]
        return float(sum(costs) + self.penalty[self.rules.customers[left_out]].sum())

    def as_columns(self, paths: Sequence[Path], vehicles: Sequence[Id] | None = None) -> list[Column]:
        if vehicles is not None and len(vehicles) != len(paths):
            raise InvalidSolutionError(f"there are {len(vehicles)} vehicles for {len(paths)} routes")
        kinds = cheapest_kinds(self.rules, paths) if vehicles is None else self.rules.fleet.kinds_of(vehicles)
        left_out = set(np.flatnonzero(~self.rules.nodes.must_serve).tolist()).difference(*paths)
        penalties = [Column(self._num_kinds, (item,)) for item in sorted(left_out)]
        return [*(Column(kind, tuple(path)) for kind, path in zip(kinds, paths, strict=True)), *penalties]

    def as_paths(self, columns: Sequence[Column]) -> tuple[list[Path], list[Id] | None]:
        routes = sorted(column for column in columns if column.subproblem < self._num_kinds)
        return [path for _, path in routes], self.rules.fleet.hand_out(kind for kind, _ in routes)

    def build_network(self) -> RoutingNetwork:
        """That of the first kind of vehicle."""
        return self._network_of(0)

    @cached_property
    def subproblems(self) -> tuple[Subproblem, ...]:
        """One per kind of vehicle, and then one for the customers that may be left out."""
        counts, penalties = self.rules.fleet.counts(self.size), self.penalty[self.rules.customers]
        networks = [self.build_network(), *map(self._network_of, range(1, self._num_kinds))]
        subproblems = [Subproblem(network, 0, count) for network, count in zip(networks, counts, strict=True)]
        if np.isfinite(penalties).any():
            subproblems.append(Subproblem(PenaltyNetwork.of(penalties), 0, self.size))
        return tuple(subproblems)

    def construct(self) -> list[Column] | None:
        """For a large instance, where insertion alone gives poor routes. None if the vehicles do not suffice."""
        if self.size < _MIN_SAVINGS_SIZE:
            return None
        search = self.local_search(0)
        search.load(savings_routes(self._search_data))
        return search.take_best()

    def local_search(self, seed: int) -> RoutingSearch:
        most_routes = min(self.size, sum(self.rules.fleet.counts(self.size)), self.max_paths or self.size)
        return RoutingSearch(self._search_data, most_routes, seed)

    def details(self) -> dict[str, Any]:
        details = {
            "rounding": self.rounding,
            "vehicle_cost": self.vehicle_cost,
            "max_vehicles": self.max_vehicles,
        }
        given = {
            "speed": self.speed,
            "detour": None if self.detour == 1 else self.detour,
            "max_duration": self.max_duration,
        }
        return details | {name: value for name, value in given.items() if value is not None}

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key not in ("subproblems", "_shared_routes", "_search_data")
        }

    def __repr__(self) -> str:
        return f"<VRPTW {self.name}: {self.size} customers>"

    @property
    def _num_kinds(self) -> int:
        return len(self.rules.fleet.kinds)

    @cached_property
    def _shared_routes(self) -> SharedRoutes:
        return SharedRoutes(self.rules.model())

    @cached_property
    def _search_data(self) -> SearchData:
        rules = self.rules
        counts = rules.fleet.counts(self.size)
        return search_data(
            self._shared_routes, rules.nodes.penalty, counts, is_symmetric=rules.roads.is_symmetric
        )

    def _network_of(self, kind: int) -> RoutingNetwork:
        return RoutingNetwork(self._shared_routes, kind, self.rules.customers)

    def _kind_for(self, path: Path, vehicle: Id | None) -> int:
        return (
            cheapest_kinds(self.rules, [path]) if vehicle is None else self.rules.fleet.kinds_of([vehicle])
        )[0]

    def _needs_stopovers(self, faults: Faults) -> bool:
        """Whether some customer is on time only by way of another. Refuses all faults, and those never on time."""
        if not self.rules.fleet.is_whole:
            faults.raise_any()
        causes, needs_stopovers = find_reach(self.rules, self._network_of)
        must_serve = self.rules.nodes.must_serve
        refused = [cause for item, cause in causes.items() if must_serve[item]]
        if self.clock_times and self.durations is None and any(" time" in cause for cause in refused):
            refused[-1] += f". {self._speed_hint}"
        faults.extend(refused)
        faults.raise_any()
        for cause in causes.values():
            logger.warning("Left out at its penalty: %s.", cause)
        return needs_stopovers

    @property
    def _speed_hint(self) -> str:
        if self.speed is None:
            return "One unit of distance is taken as one minute; --speed says how many units a vehicle covers an hour"
        return f"Travel is at {self.speed:g} units of distance an hour, which --speed sets"


def first_customers(arguments: Mapping[str, Any], count: int) -> dict[str, Any]:
    """The arguments of `VRPTW` with only so many customers. The others need not be valid."""
    kept, cut = slice(len(arguments["depots"]) + count), dict(arguments, ids=arguments["ids"][:count])
    for name, value in arguments.items():
        if value is None:
            continue
        if name in ("matrix", "durations"):
            cut[name] = value[kept, kept]
        elif name in ("demand", "notes"):
            cut[name] = {key: each[kept] for key, each in value.items()}
        elif name in ("coordinates", "lat_lon", "ready", "due", "service", "penalty", "allowed_vehicles"):
            cut[name] = value[kept]
    return cut


def _checked_notes(notes: Mapping[str, Iterable[str]], num_nodes: int) -> dict[str, list[str]]:
    texts = {str(heading): [str(text or "") for text in each] for heading, each in notes.items()}
    for heading, each in texts.items():
        if len(each) != num_nodes:
            raise InputError(
                f"the notes {heading!r} must have a text for each of {num_nodes} nodes, got {len(each)}"
            )
    return texts
