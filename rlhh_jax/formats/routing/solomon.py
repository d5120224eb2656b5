"""The layout of Solomon's instances, which Gehring and Homberger's share."""

import logging
import re

import numpy as np

from rlhh_jax.errors import Faults
from rlhh_jax.formats.records import Routing, not_modelled, require_distinct, require_room
from rlhh_jax.formats.tables.cells import Numbers, is_number, quoted, words
from rlhh_jax.formats.text import TextFile

logger = logging.getLogger(__name__)

_COLUMNS = ("customer number", "x", "y", "demand", "ready time", "due date", "service time")
_COLUMN_TITLES = re.compile(
    r"x.*y.*demand.*(ready|earl|open|start).*(due|late|close|end).*serv", re.IGNORECASE
)
_FLEET_TITLE = re.compile(r"\W*(vehicles?\W*|(vehicle\W+)?number\W+(capacity\W*|\d+\W*))", re.IGNORECASE)
_FLEET_VALUE = re.compile(r"(?:vehicles? )?(number|vehicles?|capacity) (\S+)")
_RULE_TITLE = re.compile(
    r"pickup|backhaul|preceden|window|depot|capacit|duration|distance|travel|limit|break|skill|constraint",
    re.IGNORECASE,
)
# Li and Lim's pickup and delivery instances add two columns that pair the stops.
_PAIRED_WIDTH = len(_COLUMNS) + 2


def has_fleet_title(line: str) -> bool:
    return bool(_FLEET_TITLE.fullmatch(line))


def is_node_row(line: str) -> bool:
    values = words(line)
    return len(values) in (len(_COLUMNS), _PAIRED_WIDTH) and all(map(is_number, values))


def read_solomon(file: TextFile) -> Routing:
    fleet, rows = _split(file)
    cells = [cell for _, values in rows for cell in values] + [cell for cell, _, _ in fleet.values()]
    numbers = Numbers(file, cells)
    ids = [numbers.read_whole(values[0], _COLUMNS[0], line) for line, values in rows]
    require_distinct(file, ids, (line for line, _ in rows))
    depot = ids.index(0) if 0 in ids else 0
    order = sorted(range(len(rows)), key=lambda place: (place != depot, ids[place]))
    rows = [rows[place] for place in order]
    x, y, demand, ready, due, service = np.array(numbers.read_rows(rows, _COLUMNS[1:])).T
    return Routing(
        ids=[ids[place] for place in order],
        loads={"demand": demand},
        coordinates=np.column_stack([x, y]),
        ready=ready,
        due=due,
        service=service,
        limits={"demand": numbers.read(*fleet["capacity"])} if "capacity" in fleet else {},
        max_vehicles=numbers.read_whole(*fleet["vehicles"]) if "vehicles" in fleet else None,
        lines=[line for line, _ in rows],
    )


def _split(file: TextFile) -> tuple[dict[str, tuple[str, str, int]], list[tuple[int, list[str]]]]:
    """The fleet's values as (text, name, line), and the rows of the nodes."""
    fleet: dict[str, tuple[str, str, int]] = {}
    rows: list[tuple[int, list[str]]] = []
    in_fleet = in_nodes = False
    faults = Faults()
    for number, line in file.lines():
        values = words(line)
        if not values or values[0].startswith("#") or (rows and line.strip().upper() == "EOF"):
            continue
        if rows and line.lstrip()[0].isalpha() and not any(map(is_number, values)):
            with faults.joining():
                _pass_over_rest(file, number, rows[-1][1][0])
            break
        if rows or is_node_row(line) or (in_nodes and any(map(is_number, values))):
            require_room(file, len(rows), number)
            with faults.gathering():
                _require_node_row(file, values, number)
            rows.append((number, values))
        elif all(re.search(title, line, re.IGNORECASE) for title in (r"coord|\bx\b", "demand", "time|due")):
            if not _COLUMN_TITLES.search(line):
                raise file.error(f"the columns must be, in this order: {', '.join(_COLUMNS)}", number)
            in_nodes = True
        elif is_number(values[0]) and (in_fleet or all(map(is_number, values))):
            if len(values) == 2 and not fleet:
                fleet = {
                    name: (cell, name, number)
                    for name, cell in zip(("vehicles", "capacity"), values, strict=True)
                }
            elif len(values) == 2:
                raise file.error(
                    "a Solomon file has one kind of vehicle; give a mixed fleet with --vehicles", number
                )
            elif in_fleet:
                raise file.error(
                    f"expected the number of vehicles and the capacity, got {quoted(line)}", number
                )
        elif (named := _FLEET_VALUE.fullmatch(" ".join(words(line.lower().replace(":", " "))))) and is_number(
            named[2]
        ):
            name = "capacity" if named[1] == "capacity" else "vehicles"
            fleet[name] = (named[2], name, number)
        else:
            in_fleet = in_fleet or has_fleet_title(line)
    faults.raise_any()
    if not rows:
        raise file.error("there are no rows for the depot and the customers; is the file cut off?")
    if in_fleet and not fleet:
        raise file.error("the number of vehicles and the capacity are missing above this row", rows[0][0])
    return fleet, rows


def _pass_over_rest(file: TextFile, first: int, last_id: str) -> None:
    """A block with a title of its own may follow the table, unless it is more of the instance."""
    lines = [(number, line) for number, line in file.lines() if number >= first and line.strip()]
    title = lines[0][1]
    if _RULE_TITLE.search(title):
        raise file.error(not_modelled("a further rule", f"the block {quoted(title)}"), first)
    for number, line in lines:
        follows = is_node_row(line) and last_id.isdigit() and words(line)[0] == str(int(last_id) + 1)
        if follows or has_fleet_title(line) or _COLUMN_TITLES.search(line):
            raise file.error(
                f"the table ended with {quoted(title)} on line {first}, but goes on here", number
            )
    logger.warning("%s: the block %s, from line %d on, is not used.", file.name, quoted(title), first)


def _require_node_row(file: TextFile, values: list[str], line: int) -> None:
    if len(values) == _PAIRED_WIDTH and all(map(is_number, values)):
        raise file.error(
            not_modelled("pickups and deliveries", "nine columns, as in Li and Lim's files"), line
        )
    if len(values) != len(_COLUMNS):
        raise file.error(
            f"expected {len(_COLUMNS)} values ({', '.join(_COLUMNS)}), got {quoted(' '.join(values))}", line
        )
