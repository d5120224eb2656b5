"""VRPLIB instances, with coordinates or an explicit matrix."""

import math

import numpy as np

from rlhh_jax.formats.records import Floats, Routing, not_modelled, require_distinct
from rlhh_jax.formats.routing.vrplib_fleet import read_fleet
from rlhh_jax.formats.routing.vrplib_syntax import MATRIX, Parts, split_vrplib
from rlhh_jax.formats.tables.cells import Numbers, quoted
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.text import TextFile

# Each type, and a keyword without which the file cannot mean what its type says.
_TYPES = {
    **dict.fromkeys(("CVRP", "ACVRP", "VRP", "VRPTW", "CVRPTW", "AVRPTW", "ACVRPTW"), ""),
    **dict.fromkeys(("MDVRP", "MDCVRP", "MDVRPTW"), "DEPOT_SECTION"),
    **dict.fromkeys(("HFVRP", "HFVRPTW"), "CAPACITY_SECTION"),
    **dict.fromkeys(("SDVRP", "SDVRPTW"), "VEHICLES_ALLOWED_CLIENTS_SECTION"),
    **dict.fromkeys(("PCVRP", "PCVRPTW"), "PRIZE_SECTION"),
    "DCVRP": "DISTANCE",
}
_OTHER_TYPES = {"PD": "pickups and deliveries", "VRPB": "backhauls", "OVRP": "routes that do not return"}
# How a metric makes whole numbers of distances times SCALE. EUC_2D does so only where there is a SCALE.
_METRICS = {
    "FLOOR_2D": lambda value: np.floor(value + 1e-9),
    "CEIL_2D": lambda value: np.ceil(value - 1e-9),
    "EUC_2D": lambda value: np.floor(value + 0.5),
}
_NAMED_ROUNDINGS: dict[tuple[str, float], str] = {
    ("FLOOR_2D", 10): "dimacs",
    ("EUC_2D", 1): "round",
    ("EUC_2D", 1000): "thousandths",
}
# For each section: the values after the node's number, and what more of them would mean.
_NODE_SECTIONS = {
    "DEMAND_SECTION": (("demand",), "several kinds of load, other than in a table"),
    "NODE_COORD_SECTION": (("x", "y"), "a third coordinate"),
    "TIME_WINDOW_SECTION": (("ready time", "due time"), "several time windows"),
    "SERVICE_TIME_SECTION": (("service time",), "several service times"),
    "PRIZE_SECTION": (("prize",), "several prizes"),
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


def read_vrplib(file: TextFile, max_matrix_nodes: int, context: ReadContext) -> Routing:
    parts = split_vrplib(file, max_matrix_nodes)
    settings = parts.settings
    _require_supported(file, parts)
    cells = [cell for rows in parts.sections.values() for _, values in rows for cell in values]
    numbers = Numbers(file, cells + [setting.text for setting in settings.values()])
    tables = {
        name: _node_table(file, parts, numbers, name) for name in _NODE_SECTIONS if name in parts.sections
    }
    nodes = _common_nodes(file, parts, numbers, tables)
    depots = _depots(file, parts, numbers, nodes)
    order = sorted(range(len(nodes)), key=lambda place: nodes[place] not in depots)
    ids, is_customer = [nodes[place] for place in order], np.arange(len(nodes)) >= len(depots)
    columns = {name: np.array([table[node] for node in ids]).T for name, table in tables.items()}
    ready, due = columns.get("TIME_WINDOW_SECTION", (None, None))
    (service,) = columns.get("SERVICE_TIME_SECTION", (None,))
    if service is None and "SERVICE_TIME" in settings:
        service = is_customer * numbers.read(*settings["SERVICE_TIME"])
    if service is not None and service[: len(depots)].any():
        context.remark("no service time at a depot, as in PyVRP")
        service = service * is_customer
    (prize,) = columns.get("PRIZE_SECTION", (None,))
    coordinates = columns["NODE_COORD_SECTION"].T if "NODE_COORD_SECTION" in columns else None
    matrix: Floats | None
    if MATRIX in parts.sections:
        rounding, matrix = None, _matrix(file, parts, len(nodes))
        matrix = matrix if order == sorted(order) else matrix[np.ix_(order, order)]
    else:
        rounding, matrix = _rounded_distances(
            file, parts, numbers, columns["NODE_COORD_SECTION"].T, max_matrix_nodes
        )
    fleet = read_fleet(file, parts, numbers, ids, len(depots))
    uses_first_depot = (
        len(depots) > 1 and not {"VEHICLES_DEPOT", "VEHICLES_DEPOT_SECTION"} & parts.lines.keys()
    )
    if uses_first_depot:
        context.remark(
            f"all vehicles at depot {ids[0]}, as in PyVRP, since there is no VEHICLES_DEPOT_SECTION"
        )
    return Routing(
        ids=list(ids),
        num_depots=len(depots),
        loads={"demand": columns["DEMAND_SECTION"][0]},
        coordinates=coordinates,
        matrix=matrix,
        rounding=rounding,
        ready=ready,
        due=due,
        service=service,
        penalty=None if prize is None else np.where(prize == 0, math.inf, prize),
        allowed=fleet.allowed,
        limits=fleet.limits,
        max_vehicles=fleet.max_vehicles,
        max_duration=_max_duration(file, parts, numbers, ready, fleet.max_duration),
        vehicles=fleet.vehicles,
        uses_first_depot=uses_first_depot,
    )


def _max_duration(
    file: TextFile, parts: Parts, numbers: Numbers, ready: Floats | None, given: float | None
) -> float | None:
    """DISTANCE limits travel plus service, which is the duration where nobody waits. LKH writes 0 for none."""
    setting = parts.settings.get("DISTANCE")
    if setting is None or (limit := numbers.read(*setting)) == 0:
        return given
    if ready is not None and ready.max() > ready[0]:
        raise file.error(
            not_modelled("a limit that leaves out waiting", "DISTANCE beside time windows"), setting.line
        )
    return min(limit, given or math.inf)


def _rounded_distances(
    file: TextFile, parts: Parts, numbers: Numbers, points: Floats, max_nodes: int
) -> tuple[str | None, Floats | None]:
    """The name of the file's rounding, or else the matrix that it gives. Distances stay in the file's own units."""
    metric, setting = _choice(parts, "EDGE_WEIGHT_TYPE", "EUC_2D"), parts.settings.get("SCALE")
    scale = 1.0 if setting is None else numbers.read(*setting)
    if setting is not None and not 0 < scale <= 1e9:
        raise file.error(f"SCALE must be above 0 and at most 1e9, got {setting.text}", setting.line)
    if metric not in _METRICS or (metric == "EUC_2D" and setting is None):
        return None, None
    if (metric, scale) in _NAMED_ROUNDINGS:
        return _NAMED_ROUNDINGS[metric, scale], None
    if len(points) > max_nodes:
        raise file.error(f"with {metric} at this SCALE there may be at most {max_nodes:,} nodes")
    return None, np.array(
        [_METRICS[metric](scale * np.hypot(*(points - point).T)) / scale for point in points]
    )


def _choice(parts: Parts, keyword: str, default: str) -> str:
    return parts.settings[keyword].text.upper() if keyword in parts.settings else default


def _require_supported(file: TextFile, parts: Parts) -> None:
    kind = _choice(parts, "TYPE", "CVRP")
    if kind not in _TYPES:
        feature = next((name for mark, name in _OTHER_TYPES.items() if mark in kind), "this type of problem")
        raise file.error(not_modelled(feature, f"TYPE {quoted(kind)}"), parts.lines["TYPE"])
    has_matrix = MATRIX in parts.sections
    metric, line = (
        _choice(parts, "EDGE_WEIGHT_TYPE", "EXPLICIT" if has_matrix else "EUC_2D"),
        parts.lines.get("EDGE_WEIGHT_TYPE"),
    )
    if metric not in (*_METRICS, "EXACT_2D", "EXPLICIT"):
        raise file.error(
            f"EDGE_WEIGHT_TYPE {quoted(metric)} is not supported; use EUC_2D or an EXPLICIT matrix", line
        )
    if has_matrix and metric != "EXPLICIT":
        raise file.error(f"EDGE_WEIGHT_TYPE must be EXPLICIT beside an {MATRIX}, got {metric}", line)
    needed = [MATRIX if metric == "EXPLICIT" else "NODE_COORD_SECTION", "DEMAND_SECTION"]
    for name in filter(None, (*needed, "TIME_WINDOW_SECTION" * kind.endswith("TW"), _TYPES[kind])):
        if name not in parts.lines:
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
    return dict(zip(nodes, numbers.read_rows(rows, names), strict=True))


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


def _depots(file: TextFile, parts: Parts, numbers: Numbers, nodes: list[int]) -> set[int]:
    if "DEPOT_SECTION" not in parts.sections:
        return {nodes[0]}
    rows, line = parts.sections["DEPOT_SECTION"], parts.lines["DEPOT_SECTION"]
    depots = {numbers.read_whole(cell, "the depot", row) for row, values in rows for cell in values} - {-1}
    if not depots or depots.difference(nodes):
        raise file.error("DEPOT_SECTION must name some of the nodes", line)
    return depots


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
