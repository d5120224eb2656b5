"""Which rows of a table of customers are depots. A row's position never says so."""

import re
from collections.abc import Sequence

from rlhh_jax.errors import Faults, listed
from rlhh_jax.formats.records import not_modelled
from rlhh_jax.formats.routing.customer_columns import NOTHING
from rlhh_jax.formats.routing.loads import LOADS
from rlhh_jax.formats.tables.cells import quoted, respelt
from rlhh_jax.formats.tables.headers import column_key, words_of
from rlhh_jax.formats.tables.table import Row, Table

_DEPOT_WORDS = {"depot", "dépôt", "warehouse"}
_DEPOT_NAME = re.compile(r"(depot|dépôt|warehouse)[\W_]*\d*", re.IGNORECASE)
_DEPOT_TYPES = {"dc", "hub", "distributioncentre", "distributioncenter"}
_CUSTOMER_TYPES = {
    "",
    "customer",
    "client",
    "delivery",
    "deliver",
    "drop",
    "dropoff",
    "order",
    "stop",
    "shop",
    "store",
}
_PICKUP_TYPES = {"pickup", "backhaul", "collection"}
_YES = {"1", "true", "yes", "y", "x"}
_HOW_TO_MARK = "Write depot in a column type, or give the depot's id with --depots"


def find_depots(
    table: Table, rows: Sequence[Row], names: Sequence[Sequence[str]], given: Sequence[str]
) -> list[int]:
    """The places among `rows` of those that are `given` by id; else marked; else named so, or 0; else without a load.

    `names` has each row's id and other names.
    """
    marked = _marked(table, rows)
    ids = {cells["id"]: place for place, (_, cells) in enumerate(rows) if cells.get("id")}
    if strangers := [name for name in given if respelt(name, ids) not in ids]:
        raise table.file.error(f"depots names {listed(strangers)}, but no row has that id")
    depots = sorted({*marked, *(ids[respelt(name, ids)] for name in given)})
    homes = {cells["depot"] for _, cells in rows if "depot" in table and _is_home(cells["depot"])}
    if len(homes) == 1 and not depots and (home := respelt(min(homes), ids)) in ids:
        depots = [ids[home]]
    depots = depots or _unmarked(table, rows, names)
    if len(homes) > 1 or (homes and len(depots) > 1):
        cause = not_modelled("a depot for each customer", f"column {table.name('depot')!r}")
        raise table.file.error(
            f"{cause}. Mark the depots with type, and restrict customers with allowed_vehicles"
        )
    if not depots:
        raise table.file.error(f"no row is clearly the depot. {_HOW_TO_MARK}")
    if len(depots) == len(rows):
        raise table.file.error(f"it has {'a depot' if len(rows) == 1 else 'depots'} but no customers")
    return depots


def _is_home(mark: str) -> bool:
    """A cell of the column `depot` may name the depot that serves its row, and not say whether the row is one."""
    return not (NOTHING.fullmatch(mark) or mark.lower() in _YES or mark.casefold() in _DEPOT_WORDS)


def _marked(table: Table, rows: Sequence[Row]) -> list[int]:
    marked, faults, strange = [], Faults(), set[str]()
    for place, (line, cells) in enumerate(rows):
        text, mark = cells.get("type", ""), cells.get("depot", "")
        kind = column_key(text)
        if (
            _DEPOT_NAME.fullmatch(text)
            or kind in _DEPOT_TYPES
            or not (NOTHING.fullmatch(mark) or _is_home(mark))
        ):
            marked.append(place)
        elif kind not in _CUSTOMER_TYPES and kind not in strange:
            strange.add(kind)
            evidence = f"{table.name('type')} {quoted(text)}"
            cause = (
                not_modelled("pickups", evidence)
                if kind in _PICKUP_TYPES
                else f"we do not know the {evidence}. Write depot or delivery; or if the column is not about the "
                f'plan, give "--ignore_columns={table.name("type")}"'
            )
            faults.append(str(table.file.error(cause, line)))
    faults.raise_any()
    return marked


def _unmarked(table: Table, rows: Sequence[Row], names: Sequence[Sequence[str]]) -> list[int]:
    has_loads = any(load in table for load in LOADS)
    idle = [place for place, row in enumerate(rows) if _has_none(row, LOADS)]
    named = [place for place in range(len(rows)) if any(map(_DEPOT_NAME.fullmatch, names[place]))]
    zero = [place for place in idle if rows[place].cells.get("id") == "0"]
    # "Depot North" is one. "Home Depot" is a customer if it has a load, or else if it has a service time.
    hinted = [
        place
        for place in idle
        if place not in named
        and (has_loads or _has_none(rows[place], ["service"]))
        and any(_DEPOT_WORDS.intersection(words_of(name)) for name in names[place])
    ]
    rivals = [
        place
        for place in hinted
        if not has_loads
        and place not in zero
        and len({*named, *zero, *hinted}) > 1
        and (named or zero or not any(_DEPOT_WORDS.intersection(words_of(name)[:1]) for name in names[place]))
    ]
    if rivals:
        raise table.file.error(
            f"{quoted(max(names[rivals[0]], key=len))} may be a depot or a customer. {_HOW_TO_MARK}",
            rows[rivals[0]].line,
        )
    if named:
        return sorted(named + hinted)
    if zero or hinted:
        return sorted({*zero, *hinted})
    return idle if has_loads and len(idle) == 1 and not _is_like_the_others(rows, idle[0]) else []


def _is_like_the_others(rows: Sequence[Row], place: int) -> bool:
    """An order whose load was left out still has the others' service time, or an id like theirs."""
    own, others = rows[place].cells, [cells for other, (_, cells) in enumerate(rows) if other != place]
    prefixes = {re.sub(r"\d+$", "", cells.get("id", "")) for cells in (own, *others)}
    # Benchmarks number their depot before the customers, and give it a load of 0.
    is_first = min((row.cells.get("id", "") for row in rows), key=lambda name: (len(name), name)) == own.get(
        "id"
    )
    is_an_order = not (is_first and any(own.get(load) for load in LOADS))
    has_service = not _has_none(rows[place], ["service"])
    return (is_an_order and len(prefixes) == 1 and "" not in prefixes) or (
        has_service and any(cells["service"] == own["service"] for cells in others)
    )


def _has_none(row: Row, fields: Sequence[str]) -> bool:
    return all(NOTHING.fullmatch(row.cells.get(field, "")) for field in fields)
