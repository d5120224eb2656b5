"""VRPLIB instances, with coordinates or an explicit matrix."""

import numpy as np

from rlhh_jax.formats.records import Floats, Routing, not_modelled, require_distinct
from rlhh_jax.formats.routing.vrplib_syntax import MATRIX, Parts, split_vrplib
from rlhh_jax.formats.tables.cells import Numbers, quoted
from rlhh_jax.formats.text import TextFile

_TYPES = {"CVRP", "ACVRP", "VRP", "VRPTW", "CVRPTW", "AVRPTW", "ACVRPTW"}
_OTHER_TYPES = {
    "MD": "several depots",
    "PD": "pickups and deliveries",
    "VRPB": "backhauls",
    "OVRP": "routes that do not return",
    "HF": "a mixed fleet",
    "PC": "prizes",
    "DCVRP": "a route length limit",
}
# For each section: the values after the node's number, and what more of them would mean.
_NODE_SECTIONS = {
    "DEMAND_SECTION": (("demand",), "several kinds of load"),
    "NODE_COORD_SECTION": (("x", "y"), "a third coordinate"),
    "TIME_WINDOW_SECTION": (("ready time", "due time"), "several time windows"),
    "SERVICE_TIME_SECTION": (("service time",), "several service times"),
}
# Whether the numbers fill the lower triangle row by row, and whether they hold the diagonal.
# The matrix is symmetric, so one triangle by columns is the other by rows.
_TRIANGLES = {
    "LOWER_ROW": (True, False),
    "UPPER_COL": (True, False),
    "LOWER_DIAG_ROW": (True, True),
    "UPPER_DIAG_COL": (True, True),
    "UPPER_ROW": (False, False),
    "LOWER_COL": (False, False),
    "UPPER_DIAG_ROW": (False, True),
    "LOWER_DIAG_COL": (False, True),
}


def read_vrplib(file: TextFile, max_matrix_nodes: int) -> Routing:
    parts = split_vrplib(file, max_matrix_nodes)
    settings = parts.settings
    _require_supported(file, parts)
    cells = [cell for rows in parts.sections.values() for _, values in rows for cell in values]
    numbers = Numbers(file, cells + [setting.text for setting in settings.values()])
    tables = {
        name: _node_table(file, parts, numbers, name) for name in _NODE_SECTIONS if name in parts.sections
    }
    nodes = _common_nodes(file, parts, numbers, tables)
    depot = _depot(file, parts, numbers, nodes)
    order = sorted(range(len(nodes)), key=lambda place: nodes[place] != depot)
    ids = [nodes[place] for place in order]
    columns = {name: np.array([table[node] for node in ids]).T for name, table in tables.items()}
    ready, due = columns.get("TIME_WINDOW_SECTION", (None, None))
    (service,) = columns.get("SERVICE_TIME_SECTION", (None,))
    if service is None and "SERVICE_TIME" in settings:
        service = np.r_[0.0, np.full(len(ids) - 1, numbers.read(*settings["SERVICE_TIME"]))]
    matrix = _matrix(file, parts, len(nodes)) if MATRIX in parts.sections else None
    return Routing(
        ids=list(ids),
        demand=columns["DEMAND_SECTION"][0],
        coordinates=columns["NODE_COORD_SECTION"].T if "NODE_COORD_SECTION" in columns else None,
        matrix=matrix if matrix is None or depot == nodes[0] else matrix[np.ix_(order, order)],
        ready=ready,
        due=due,
        service=service,
        capacity=numbers.read(*settings["CAPACITY"]) if "CAPACITY" in settings else None,
        vehicles=numbers.read_whole(*settings["VEHICLES"]) if "VEHICLES" in settings else None,
    )


def _choice(parts: Parts, keyword: str, default: str) -> str:
    return parts.settings[keyword].text.upper() if keyword in parts.settings else default


def _require_supported(file: TextFile, parts: Parts) -> None:
    kind = _choice(parts, "TYPE", "CVRP")
    if kind not in _TYPES:
        feature = next((name for mark, name in _OTHER_TYPES.items() if mark in kind), "this type of problem")
        raise file.error(
            not_modelled(feature, f"TYPE {quoted(kind)}, not CVRP or VRPTW"), parts.lines["TYPE"]
        )
    has_matrix = MATRIX in parts.sections
    metric, line = (
        _choice(parts, "EDGE_WEIGHT_TYPE", "EXPLICIT" if has_matrix else "EUC_2D"),
        parts.lines.get("EDGE_WEIGHT_TYPE"),
    )
    if metric not in ("EUC_2D", "EXACT_2D", "EXPLICIT"):
        raise file.error(
            f"EDGE_WEIGHT_TYPE {quoted(metric)} is not supported; use EUC_2D or an EXPLICIT matrix", line
        )
    if has_matrix and metric != "EXPLICIT":
        raise file.error(f"EDGE_WEIGHT_TYPE must be EXPLICIT beside an {MATRIX}, got {metric}", line)
    needed = [MATRIX if metric == "EXPLICIT" else "NODE_COORD_SECTION", "DEMAND_SECTION"]
    for name in needed + ["TIME_WINDOW_SECTION"] * kind.endswith("TW"):
        if name not in parts.sections:
            raise file.error(
                f"there is no {name}, which a {kind} with {metric} distances needs; is it cut off?"
            )


def _node_table(file: TextFile, parts: Parts, numbers: Numbers, section: str) -> dict[int, list[float]]:
    (names, feature), rows = _NODE_SECTIONS[section], parts.sections[section]
    for line, values in rows:
        if len(values) > len(names) + 1 and all(len(other) == len(values) for _, other in rows):
            raise file.error(not_modelled(feature, f"{len(values) - 1} values a node in {section}"), line)
        if len(values) != len(names) + 1:
            raise file.error(
                f"a row of {section} holds node, {', '.join(names)}; got {quoted(' '.join(values))}", line
            )
    nodes = [numbers.read_whole(values[0], "the node", line) for line, values in rows]
    require_distinct(file, nodes, (line for line, _ in rows))
    return {
        node: [numbers.read(cell, name, line) for cell, name in zip(values[1:], names, strict=True)]
        for node, (line, values) in zip(nodes, rows, strict=True)
    }


def _common_nodes(
    file: TextFile, parts: Parts, numbers: Numbers, tables: dict[str, dict[int, list[float]]]
) -> list[int]:
    """The nodes in rising order, which is that of the matrix. Every section must have them all."""
    nodes = sorted(set().union(*tables.values()))
    for section, table in tables.items():
        if missing := [node for node in nodes if node not in table]:
            raise file.error(f"{section} has no row for node {missing[0]}", parts.lines[section])
    if not nodes:
        raise file.error("DEMAND_SECTION is empty", parts.lines["DEMAND_SECTION"])
    if (dimension := parts.settings.get("DIMENSION")) and numbers.read_whole(*dimension) != len(nodes):
        raise file.error(
            f"DIMENSION is {dimension.text}, but the sections have {len(nodes)} nodes, the depot included",
            dimension.line,
        )
    return nodes


def _depot(file: TextFile, parts: Parts, numbers: Numbers, nodes: list[int]) -> int:
    if "DEPOT_SECTION" not in parts.sections:
        return nodes[0]
    rows, line = parts.sections["DEPOT_SECTION"], parts.lines["DEPOT_SECTION"]
    depots = {numbers.read_whole(cell, "the depot", row) for row, values in rows for cell in values} - {-1}
    if len(depots) > 1:
        raise file.error(not_modelled("several depots", f"{len(depots)} in DEPOT_SECTION"), line)
    if not depots.intersection(nodes):
        raise file.error("DEPOT_SECTION must name one of the nodes", line)
    return depots.pop()


def _matrix(file: TextFile, parts: Parts, size: int) -> Floats:
    layout, weights = _choice(parts, "EDGE_WEIGHT_FORMAT", "FULL_MATRIX"), np.frombuffer(parts.weights)
    if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
        raise file.error(
            f"EDGE_WEIGHT_FORMAT must be FULL_MATRIX, {', '.join(_TRIANGLES)}; got {quoted(layout)}",
            parts.lines["EDGE_WEIGHT_FORMAT"],
        )
    lower, diagonal = _TRIANGLES.get(layout, (False, False))
    expected = size * (size - 1) // 2 + size * diagonal if layout in _TRIANGLES else size * size
    if len(weights) != expected:
        raise file.error(
            f"{MATRIX} has {len(weights):,} numbers, but a {layout} of {size:,} nodes has {expected:,}",
            parts.lines[MATRIX],
        )
    if layout not in _TRIANGLES:
        return weights.reshape(size, size)
    matrix, taken = np.zeros((size, size)), 0
    for row in range(size):
        first, last = (0, row + diagonal) if lower else (row + 1 - diagonal, size)
        matrix[row, first:last] = matrix[first:last, row] = weights[taken : taken + last - first]
        taken += last - first
    return matrix
