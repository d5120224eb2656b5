"""Telling the format of an instance file from its content."""

import re

from rlhh_jax.formats.records import Routing, Timetable
from rlhh_jax.formats.routing.customer_table import is_customer_header, read_customers
from rlhh_jax.formats.routing.solomon import has_fleet_title, is_node_row, read_solomon
from rlhh_jax.formats.routing.vrplib import read_vrplib
from rlhh_jax.formats.routing.vrplib_syntax import is_vrplib_line
from rlhh_jax.formats.tables.cells import quoted
from rlhh_jax.formats.tables.choices import ColumnChoices
from rlhh_jax.formats.tables.delimited import find_header
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.austrian_json import is_austrian, read_austrian
from rlhh_jax.formats.timetables.trip_table import (
    is_timetable_header,
    read_timetable,
    resembles_timetable_header,
)

_OTHER_TEXTS = {
    r"route\s*#?\s*\d+\s*:": "a solution",
    r"[{\[]": "JSON or TOML",
    r"<": "a web page or XML",
    r"version https://git-lfs": "a Git LFS pointer",
}


def read_any(
    file: TextFile, max_matrix_nodes: int, choices: ColumnChoices, *, has_places: bool, has_matrix: bool
) -> Routing | Timetable:
    """`has_matrix` says that distances or travel times come from another file."""
    head = file.head()
    if not head:
        raise file.error("it is empty")
    lines = [line for _, line in head]
    if is_austrian(lines):
        return read_austrian(file)
    if any(map(is_vrplib_line, lines)):
        return read_vrplib(file, max_matrix_nodes)
    # Solomon's column titles make a fine table header, so look for his fleet first.
    has_node_rows = any(map(is_node_row, lines))
    if has_node_rows and any(map(has_fleet_title, lines)):
        return read_solomon(file)
    if header := find_header(
        file, lambda each: is_customer_header(each, has_matrix) or is_timetable_header(each), choices
    ):
        if is_customer_header(header, has_matrix):
            return read_customers(file, header, has_matrix)
        return read_timetable(file, header, has_places)
    if header := find_header(
        file, lambda each: is_customer_header(each, True) and not resembles_timetable_header(each), choices
    ):
        return read_customers(file, header)
    if header := find_header(file, resembles_timetable_header, choices):
        return read_timetable(file, header, has_places)
    # Without its header, a table of seven columns could hold them in any order.
    if any(map(has_fleet_title, lines)) or any(
        is_node_row(line) and not re.search("[,;]", line) for line in lines
    ):
        return read_solomon(file)
    for pattern, kind in _OTHER_TEXTS.items():
        if re.match(pattern, lines[0].strip(), re.IGNORECASE):
            raise file.error(f"it looks like {kind}, not an instance")
    raise file.error(
        f"{quoted(lines[0])} starts no format that we know. Expected a Solomon or VRPLIB file, a table of "
        "customers with the columns x and y or lat and lon, or one of trips with start_time and end_time",
        head[0][0],
    )
