"""Telling the format of an instance file from its content."""

import re
from collections.abc import Sequence

from rlhh_jax.formats.records import Routing, TimetableRecord
from rlhh_jax.formats.routing.customer_columns import has_ids, is_customer_header
from rlhh_jax.formats.routing.customer_table import read_customers
from rlhh_jax.formats.routing.solomon import has_fleet_title, is_node_row, read_solomon
from rlhh_jax.formats.routing.vrplib import read_vrplib
from rlhh_jax.formats.routing.vrplib_syntax import is_vrplib_line
from rlhh_jax.formats.tables.cells import quoted
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.delimited import Header, find_header
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.austrian_json import is_austrian, read_austrian
from rlhh_jax.formats.timetables.trip_columns import is_timetable_header, resembles_timetable_header
from rlhh_jax.formats.timetables.trip_table import read_timetable

_OTHER_TEXTS = {
    r"route\s*#?\s*\d+\s*:": "a solution",
    r"[{\[]": "JSON or TOML",
    r"<": "a web page or XML",
    r"version https://git-lfs": "a Git LFS pointer",
}


def find_instance_header(file: TextFile, context: ReadContext, has_matrix: bool = False) -> Header | None:
    """That of a table of customers or of trips."""
    return find_header(
        file, lambda each: is_customer_header(each, has_matrix) or is_timetable_header(each), context
    )


def read_any(
    file: TextFile,
    max_matrix_nodes: int,
    context: ReadContext,
    *,
    has_places: bool,
    has_matrix: bool,
    depots: Sequence[str],
) -> Routing | TimetableRecord:
    """`has_matrix` says that distances or travel times come from another file. `depots` are ids of customers' rows."""
    head = file.head()
    if not head:
        raise file.error("it is empty")
    lines = [line for _, line in head]
    if is_austrian(lines):
        return read_austrian(file)
    if any(map(is_vrplib_line, lines)):
        return read_vrplib(file, max_matrix_nodes, context)
    # Solomon's column titles make a fine table header, so look for his fleet first.
    has_node_rows = any(map(is_node_row, lines))
    if has_node_rows and any(map(has_fleet_title, lines)):
        return read_solomon(file)
    if header := find_instance_header(file, context, has_matrix):
        if is_customer_header(header, has_matrix):
            return read_customers(file, header, has_matrix, depots)
        return read_timetable(file, header, has_places)
    # The rest lack something, and their readers say what. Only beside a matrix are ids enough.
    if header := find_header(
        file, lambda each: is_customer_header(each, True) and not resembles_timetable_header(each), context
    ) or find_header(file, lambda each: has_matrix and has_ids(each), context):
        return read_customers(file, header, has_matrix, depots)
    if header := find_header(file, resembles_timetable_header, context):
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
        "customers with the columns x and y or lat and lon, or one of trips with start_time and end_time. "
        "--columns=OURS=HEADER names a column",
        head[0][0],
    )
