"""What `rlhh solve` prints about an instance and its solution."""

from rlhh_jax.errors import listed
from rlhh_jax.problems.bdsp import BDSP
from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.solver.result import Progress, Result


def standing(state: Progress | Result) -> str:
    cost, bound = (
        "none" if value is None else f"{round(value, 4):.12g}" for value in (state.cost, state.lower_bound)
    )
    return f"cost {cost}, bound {bound}" + ("" if state.gap is None else f", gap {state.gap:.2%}")


def summary(result: Result) -> str:
    problem = result.problem
    if isinstance(problem, VRPTW):
        instance, solution = _deliveries(problem), f"{len(result.paths)} routes"
        if result.unserved:
            solution += f", {len(result.unserved)} of {problem.size} customers left out"
    else:
        assert isinstance(problem, BDSP)
        minutes = sum(problem.rule_set.assess(path).work for path in result.paths)
        instance, solution = (
            _timetable(problem),
            f"{len(result.paths)} drivers, {round(minutes, 4):.10g} working minutes",
        )
    outcome = {
        "infeasible": "it is proved that no solution exists" + f"; {result.reason}" * bool(result.reason),
        "unknown": "no solution was found, and none is ruled out; try a longer --time_limit",
    }.get(result.status, f"{standing(result)}; {solution}")
    root = f"; the root {'converged' if result.converged else 'stopped'} after {result.iterations} iterations"
    if problem.read_as:
        instance += f"\nread: {'; '.join(problem.read_as)}"
    return (
        f"{problem.name}: {instance}\n{result.status}: {outcome}\n"
        f"{result.seconds.total:.2f} s{', interrupted' if result.interrupted else ''}; "
        f"preset {result.preset}, policy {result.policy}{root if result.iterations else ''}"
    )


def _deliveries(problem: VRPTW) -> str:
    """With a line for the units if times are minutes, and one for the vehicles if they have types."""
    fleet = "" if problem.max_vehicles is None else f", at most {problem.max_vehicles} vehicles"
    depots = f", {len(problem.depots)} depots" * (len(problem.depots) > 1)
    first = f"{problem.size} customers{depots}, rounding {problem.rounding}{fleet}"
    kinds = [
        f"{kind.name} ({'any number' if kind.count is None else kind.count})"
        for kind in problem.rules.fleet.kinds
    ]
    lines = [first, _units(problem)] if problem.clock_times else [first]
    if problem.has_vehicle_types:
        lines.append(f"vehicles: {listed(kinds)}")
    return "\n".join(lines)


def _units(problem: VRPTW) -> str:
    is_km = problem.lat_lon is not None and problem.matrix is None
    distances = "as given"
    if is_km:
        distances = "km along the great circle" + f", times {problem.detour:g}" * (problem.detour != 1)
    elif problem.matrix is None:
        distances = "the travel times" if problem.coordinates is None else "straight lines between x and y"
    times = "equal to the distances" if problem.durations is None else "minutes, as given"
    if problem.speed is not None:
        times = f"minutes at {problem.speed:g} {'km/h' if is_km else 'units of distance an hour'}"
    return f"distances: {distances}; travel times: {times}"


def _timetable(problem: BDSP) -> str:
    timetable, parts = problem.timetable, [f"{problem.size} trips"]
    if problem.left_out:
        parts[0] += f" ({len(problem.left_out)} more left out)"
    if problem.rule_set.agreement:
        parts.append(f"rules {problem.rule_set.agreement}")
    if timetable.depots:
        parts.append(f"depots {listed(timetable.depots)}")
    elif timetable.has_places:
        parts.append("no depots, so duties start and end where their trips do")
    else:
        parts.append("no places, so drivers need no time to travel")
    return ", ".join(parts)


def routes(result: Result) -> str:
    problem = result.problem
    noun, vehicles = "Route" if isinstance(problem, VRPTW) else "Duty", [""] * len(result.paths)
    if isinstance(problem, VRPTW) and (problem.has_vehicle_types or len(problem.depots) > 1):
        vehicles = [f" ({vehicle})" for vehicle in result.vehicles or ()]
    lines = [
        f"{noun} {number}{vehicle}: {' '.join(map(str, route))}"
        for number, (route, vehicle) in enumerate(zip(result.routes, vehicles, strict=True), 1)
    ]
    return "\n".join(lines + [f"Left out: {' '.join(map(str, result.unserved))}"] * bool(result.unserved))
