"""The flags that say how to read an instance."""

import dataclasses
import os
from collections.abc import Iterable
from typing import Any

from absl import flags

from rlhh_jax.errors import InputError
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import DutyRules
from rlhh_jax.problems.files import read_instance, read_rules
from rlhh_jax.problems.vrptw import ROUNDINGS

_RULES = {
    "driver_cost": "the fixed cost of a duty, added to its minutes of work",
    "sign_on": "the minutes of work before the first trip",
    "sign_off": "the minutes of work after the last trip",
    "max_work": "the most minutes from sign-on to sign-off, breaks included",
    "max_driving": "the most minutes on trips",
    "max_driving_without_break": "the most minutes on trips between two breaks",
    "min_break": "the fewest idle minutes between trips that count as a break",
    "min_connection": "the fewest idle minutes between two trips",
    "max_trips": "the most trips in a duty",
    "travel_speed": "the km/h at which a driver travels between places that have no travel time",
    "same_place_metres": "the distance up to which two places are 0 minutes apart",
    "min_paid": "the fewest minutes of work that a duty is paid for",
    "max_travel": "the most minutes of one move between two trips",
    "vehicle_change_cost": "a cost added wherever a trip has another block than the one before",
}
_OPTIONS = (
    "num_customers",
    "rounding",
    "max_vehicles",
    "vehicle_cost",
    "capacity",
    "vehicles",
    "max_duration",
    "speed",
    "detour",
    "distances",
    "durations",
    "columns",
    "ignore_columns",
    "ignore_sheets",
    "trust",
    "encoding",
    "rules",
    "places",
    "travel_times",
    "depots",
    "ignore_places",
    "skip_impossible_trips",
    "date",
    "routes",
    "route_types",
    "relief_points",
)


def define(flag_values: flags.FlagValues) -> None:
    here: dict[str, Any] = {"flag_values": flag_values}
    flags.DEFINE_integer("num_customers", None, "Routing: keep only the first so many customers.", **here)
    flags.DEFINE_enum(
        "rounding",
        "none",
        ROUNDINGS,
        "Routing: distances are left as they are, cut to one decimal (dimacs), or rounded to integers or thousandths.",
        **here,
    )
    flags.DEFINE_integer(
        "max_vehicles", None, "Routing: the most routes, in place of the file's limit.", **here
    )
    flags.DEFINE_float("vehicle_cost", 0.0, "Routing: a cost added to each route.", **here)
    for name, text in {
        "capacity": "what a vehicle carries, in place of the file's. For several loads: weight=900,volume=7.",
        "vehicles": "a table of vehicle types, with their depots, capacities, shifts and costs.",
        "distances": "a matrix of distances: a square table, rows of from, to and value, or OSRM's JSON.",
        "durations": "a matrix of travel times in minutes, in one of the same forms.",
    }.items():
        flags.DEFINE_string(name, None, f"Routing: {text}", **here)
    flags.DEFINE_float(
        "max_duration", None, "Routing: the longest route, from leaving to returning, in minutes.", **here
    )
    flags.DEFINE_float(
        "speed", None, "Routing: units of distance an hour. Default: 40 km/h for lat and lon.", **here
    )
    flags.DEFINE_float("detour", 1.0, "Routing: the factor on distances between lat and lon.", **here)
    flags.DEFINE_list(
        "columns", None, "Tables: our names for columns that we do not know, as in ready=time_min.", **here
    )
    flags.DEFINE_list("ignore_columns", None, "Tables: the columns to set aside.", **here)
    flags.DEFINE_list("ignore_sheets", None, "Workbooks: the sheets to set aside.", **here)
    flags.DEFINE_list(
        "trust",
        None,
        "Tables: take these as they stand, even where they look mistaken: times, points, matrices.",
        **here,
    )
    flags.DEFINE_string("encoding", None, "That of files that are not Unicode. Default: cp1252.", **here)
    flags.DEFINE_string(
        "rules", None, "Duties: a TOML file of rules, or austria. The flag for a rule overrides it.", **here
    )
    for rule in dataclasses.fields(DutyRules):
        define_rule: Any = flags.DEFINE_integer if rule.type is int else flags.DEFINE_float
        define_rule(
            rule.name, None, f"Duties: {_RULES[rule.name]}. Default: {str(rule.default).lower()}.", **here
        )
    flags.DEFINE_string(
        "places", None, "Duties: a table of places, with the columns id, lat and lon.", **here
    )
    flags.DEFINE_string(
        "travel_times",
        None,
        "Duties: a table of minutes between places, square or as from, to, minutes.",
        **here,
    )
    flags.DEFINE_list(
        "depots",
        None,
        "Duties: the places at which a duty may start and end. Routing: the ids of a table's depots.",
        **here,
    )
    flags.DEFINE_boolean("ignore_places", False, "Duties: read no places, blocks or modes.", **here)
    flags.DEFINE_boolean(
        "skip_impossible_trips", False, "Duties: leave out the trips that no driver may drive.", **here
    )
    flags.DEFINE_string("date", None, "GTFS: the day of service, as YYYY-MM-DD.", **here)
    flags.DEFINE_list(
        "routes", None, "GTFS: the ids or short names of the routes to keep. Default: all.", **here
    )
    flags.DEFINE_list(
        "route_types",
        None,
        "GTFS: the values of route_type, or modes such as bus, to keep. Default: all.",
        **here,
    )
    flags.DEFINE_list(
        "relief_points", None, "GTFS: the stops, by id or name, at which trips are cut into pieces.", **here
    )


def define_data_dir(flag_values: flags.FlagValues) -> None:
    flags.DEFINE_string(
        "data_dir",
        None,
        "The folder of the public instances. Default: $RLHH_DATA_DIR, or else a per-user cache.",
        flag_values=flag_values,
    )


def options(flag_values: flags.FlagValues) -> dict[str, Any]:
    """The keyword arguments of `read_instance` that the user set."""
    chosen, overrides = _changed(flag_values, _OPTIONS), _changed(flag_values, _RULES)
    if "capacity" in chosen:
        chosen["capacity"] = _capacity(chosen["capacity"])
    if "rules" in chosen or overrides:
        rules = read_rules(chosen["rules"]) if "rules" in chosen else DutyRules()
        if fixed := [name for name in overrides if not hasattr(rules, name)]:
            raise InputError(
                f"--{fixed[0]} does not apply to the rules {chosen['rules']}, whose limits and costs are fixed"
            )
        chosen["rules"] = dataclasses.replace(rules, **overrides)
    return chosen


def read(flag_values: flags.FlagValues, path: str | os.PathLike[str]) -> Problem:
    return read_instance(path, **options(flag_values))


def refuse_without_files(flag_values: flags.FlagValues, allowed: Iterable[str] = ()) -> None:
    if given := _changed(flag_values, sorted({*_OPTIONS, *_RULES}.difference(allowed))):
        raise InputError(f"--{next(iter(given))} says how to read files, so it needs --instances")


def _capacity(text: str) -> float | dict[str, float]:
    try:
        if "=" not in text:
            return float(text)
        return {name.strip(): float(limit) for name, limit in (pair.split("=") for pair in text.split(","))}
    except ValueError:
        raise InputError(
            f"--capacity must be a number, or limits such as weight=900,volume=7; got {text!r}"
        ) from None


def _changed(flag_values: flags.FlagValues, names: Iterable[str]) -> dict[str, Any]:
    return {
        flag.name: flag.value for flag in map(flag_values.__getitem__, names) if flag.value != flag.default
    }
