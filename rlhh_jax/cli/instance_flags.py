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
    "min_break": "the fewest minutes between trips that count as a break",
    "min_connection": "the fewest minutes between two trips",
    "max_trips": "the most trips in a duty",
}
_OPTIONS = (
    "num_customers",
    "rounding",
    "max_vehicles",
    "vehicle_cost",
    "capacity",
    "rules",
    "date",
    "routes",
)


def define(flag_values: flags.FlagValues) -> None:
    here: dict[str, Any] = {"flag_values": flag_values}
    flags.DEFINE_integer("num_customers", None, "Routing: keep only the first so many customers.", **here)
    flags.DEFINE_enum(
        "rounding",
        "none",
        ROUNDINGS,
        "Routing: distances are left as they are, cut to one decimal (dimacs), or rounded to integers.",
        **here,
    )
    flags.DEFINE_integer(
        "max_vehicles", None, "Routing: the most routes, in place of the file's limit.", **here
    )
    flags.DEFINE_float("vehicle_cost", 0.0, "Routing: a cost added to each route.", **here)
    flags.DEFINE_float("capacity", None, "Routing: what a vehicle carries, in place of the file's.", **here)
    flags.DEFINE_string(
        "rules", None, "Duties: a TOML file of rules. The flag for a rule overrides it.", **here
    )
    for rule in dataclasses.fields(DutyRules):
        define_rule: Any = flags.DEFINE_integer if rule.type is int else flags.DEFINE_float
        define_rule(rule.name, None, f"Duties: {_RULES[rule.name]}. Default: {rule.default}.", **here)
    flags.DEFINE_string("date", None, "GTFS: the day of service, as YYYY-MM-DD.", **here)
    flags.DEFINE_list(
        "routes", None, "GTFS: the ids or short names of the routes to keep. Default: all.", **here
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
    if "rules" in chosen or overrides:
        rules = read_rules(chosen["rules"]) if "rules" in chosen else DutyRules()
        chosen["rules"] = dataclasses.replace(rules, **overrides)
    return chosen


def read(flag_values: flags.FlagValues, path: str | os.PathLike[str]) -> Problem:
    return read_instance(path, **options(flag_values))


def refuse_without_files(flag_values: flags.FlagValues, allowed: Iterable[str] = ()) -> None:
    if given := _changed(flag_values, sorted({*_OPTIONS, *_RULES}.difference(allowed))):
        raise InputError(f"--{next(iter(given))} says how to read files, so it needs --instances")


def _changed(flag_values: flags.FlagValues, names: Iterable[str]) -> dict[str, Any]:
    return {
        flag.name: flag.value for flag in map(flag_values.__getitem__, names) if flag.value != flag.default
    }
