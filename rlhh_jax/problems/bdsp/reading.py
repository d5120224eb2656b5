"""From a timetable that was read, and the files and options that go with it, to a problem."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from rlhh_jax.errors import InputError
from rlhh_jax.formats.records import TimetableRecord
from rlhh_jax.formats.settings import read_settings
from rlhh_jax.formats.sources import Sources
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.place_tables import read_places, read_travel_times
from rlhh_jax.problems.bdsp.instance import BDSP
from rlhh_jax.problems.bdsp.places import Places
from rlhh_jax.problems.bdsp.rules import NAMED_RULES, DutyRules, Rules
from rlhh_jax.runtime.paths import as_path

File = str | os.PathLike[str]


def read_rules(path: File) -> Rules:
    """Read duty rules from a TOML file, or take those of a name. What a file leaves out keeps its default."""
    if isinstance(path, str) and path.casefold() in NAMED_RULES and not as_path(path).is_file():
        return NAMED_RULES[path.casefold()]
    file = TextFile.at(as_path(path))
    settings = read_settings(file, "rules", [rule.name for rule in dataclasses.fields(DutyRules)])
    try:
        return DutyRules(**{name: value for name, (value, _) in settings.items()})
    except InputError as error:
        _, line = settings.get(str(error).split()[0], (None, None))
        raise file.error(str(error), line) from error


def gather_places(
    record: TimetableRecord,
    sources: Sources,
    given: Places | File | None,
    given_times: File | None,
    depots: Sequence[str],
    context: ReadContext,
    *,
    is_wanted: bool,
) -> Places | None:
    """What the timetable says of its places, overridden by what the user adds."""
    place_table, travel_times = sources.table("places", given), sources.table("travel_times", given_times)
    if not is_wanted:
        return None
    places = given if isinstance(given, Places) else None
    used = dict.fromkeys([*map(str, record.origin or ()), *map(str, record.destination or ()), *depots])
    if place_table is not None:
        table = read_places(place_table, context, used)
        places = Places(coordinates=table.coordinates, names=table.names)
    if record.origin is None:
        return places or (None if travel_times is None else Places())
    layers = [record, places or Places()]
    merged: dict[str, Any] = {
        field.name: {key: value for layer in layers for key, value in getattr(layer, field.name).items()}
        for field in dataclasses.fields(Places)
    }
    if travel_times is not None:
        merged["travel_times"] |= read_travel_times(travel_times, context, used)
    return Places(**merged)


def as_problem(
    record: TimetableRecord,
    name: str,
    rules: Rules | None,
    places: Places | None,
    depots: Sequence[str],
    skips: bool,
) -> BDSP:
    own = NAMED_RULES[record.agreement] if record.agreement else None
    if own is not None and not isinstance(rules or own, type(own)):
        raise InputError(
            f"it brings the rules {record.agreement}, so no others apply. To limit travel, name these rules too"
        )
    problem = BDSP(
        start=record.start,
        end=record.end,
        origin=record.origin,
        destination=record.destination,
        places=places,
        depots=depots,
        block=record.block,
        continues=record.continues,
        mode=record.mode,
        rules=rules or own or DutyRules(),
        skip_impossible_trips=skips,
        ids=record.ids,
        name=name,
    )
    problem.feed, problem.left_out = record.feed, record.left_out | problem.left_out
    problem.notes = {
        heading: dict(zip(record.ids, texts, strict=True)) for heading, texts in record.notes.items()
    }
    return problem
