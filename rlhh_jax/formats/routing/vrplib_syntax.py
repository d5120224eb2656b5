"""Splitting a VRPLIB file into its keywords and sections, and refusing those that we do not model."""

import difflib
import logging
import re
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

from rlhh_jax.errors import Faults, InputError
from rlhh_jax.formats.records import not_modelled, require_room
from rlhh_jax.formats.tables.cells import Numbers, is_number, quoted, words
from rlhh_jax.formats.text import TextFile

logger = logging.getLogger(__name__)

MATRIX = "EDGE_WEIGHT_SECTION"
# What PyVRP's dialect says of vehicles: in a section for each, or as one setting for all.
VEHICLE_KEYWORDS = {
    "CAPACITY": "capacity",
    "VEHICLES_DEPOT": "depot",
    "VEHICLES_MAX_DURATION": "max_duration",
    "VEHICLES_MAX_DISTANCE": "max_distance",
    "VEHICLES_FIXED_COST": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST": "distance_cost",
}
ALLOWED = "VEHICLES_ALLOWED_CLIENTS_SECTION"
_SECTIONS = {MATRIX, ALLOWED} | {
    f"{name}_SECTION"
    for name in (
        "NODE_COORD",
        "DEMAND",
        "TIME_WINDOW",
        "SERVICE_TIME",
        "PRIZE",
        "DEPOT",
        "DISPLAY_DATA",
        *VEHICLE_KEYWORDS,
    )
}
_SETTINGS = {
    "TYPE",
    "DIMENSION",
    "VEHICLES",
    "DISTANCE",
    "SCALE",
    *VEHICLE_KEYWORDS,
    "SERVICE_TIME",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
}
_REMARKS = {
    "NAME",
    "COMMENT",
    "AUTHOR",
    "SOURCE",
    "BEST_KNOWN",
    "OPTIMAL_VALUE",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
}
_SYNONYMS = {
    "TIME_WINDOWS_SECTION": "TIME_WINDOW_SECTION",
    "SERVICE_TIMES_SECTION": "SERVICE_TIME_SECTION",
    "NUM_VEHICLES": "VEHICLES",
}
# The first pattern that is found in an unknown keyword names the feature.
_UNMODELLED = {
    "PICKUP|BACKHAUL|LINEHAUL": "pickups and backhauls",
    "RELEASE": "release times",
    "RELOAD": "reloading at the depot",
    "MAX_(DISTANCE|LENGTH)": "a limit on a route's distance",
    "DURATION_COST|OVERTIME": "costs by the hour",
    "GROUP|SET_SECTION": "groups of customers",
    "FIXED_EDGES|EDGE_DATA": "fixed or missing edges",
    "STATION|ENERGY": "charging",
    "DURATION_SECTION|TRAVEL_TIME": "a section of travel times",
    "DEPOT|PRIZE|PROFIT|DURATION|VEHICLE.*_SECTION|VEHICLE_(KINDS|TYPES)|_COST": "this form of a rule",
}
_REFUSED = "a section that was refused"
_KEYWORD = re.compile(r"([A-Za-z]\w*(?:[ -][A-Za-z]\w*)*?)(?:\s*[:=]\s*(.*)|\s+([^A-Za-z\s].*)|)", re.DOTALL)
_MARK = re.compile(r"\W*(dimension\s*[:=\s]\W*\d|(node_coord|edge_weight|demand)_section)", re.IGNORECASE)


class Setting(NamedTuple):
    text: str
    keyword: str
    line: int


@dataclass
class Parts:
    """A file's settings and rows. The matrix has no rows: its `weights` are one run of numbers."""

    settings: dict[str, Setting] = field(default_factory=dict)
    sections: dict[str, list[tuple[int, list[str]]]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    weights: "array[float]" = field(default_factory=lambda: array("d"))


def is_vrplib_line(line: str) -> bool:
    return bool(_MARK.match(line))


def split_vrplib(file: TextFile, max_matrix_nodes: int) -> Parts:
    faults = Faults()
    with faults.joining():
        parts = _split(file, max_matrix_nodes, faults)
    faults.raise_any()
    return parts


def _split(file: TextFile, max_matrix_nodes: int, faults: Faults) -> Parts:
    parts, section, ended = Parts(), None, False
    for number, line in file.lines(wrap=True):
        line = line.strip().strip('";,').strip()
        if not line or line.startswith("#"):
            continue
        if line[0].isalpha() and not (section and line[:3].lower() in ("inf", "nan")):
            keyword, value = _keyword_and_value(line)
            if keyword == "EOF" or (ended and keyword not in _SETTINGS | _SECTIONS):
                section, ended = None, True
                continue
            if ended:
                raise file.error(f"{keyword} comes after EOF; a file holds one instance", number)
            try:
                if not _record_keyword(file, parts, Setting(value, keyword, number), line):
                    continue
            except InputError as refusal:
                faults.append(str(refusal))
                section = _REFUSED
                continue
            section = keyword if keyword in _SECTIONS else None
            if not (section and (line := value)):
                continue
        if section == _REFUSED:
            continue
        if section == MATRIX:
            _append_weights(file, parts.weights, line, number)
            if len(parts.weights) > max_matrix_nodes**2:
                raise file.error(f"the matrix is larger than the limit of {max_matrix_nodes:,} nodes", number)
        elif section:
            require_room(file, len(parts.sections[section]), number)
            parts.sections[section].append((number, words(line)))
        elif parts.lines and not ended:
            raise file.error(f"{quoted(line)} stands outside any section", number)
    if not ended and section != "DEPOT_SECTION":
        logger.warning("%s has no EOF line. Check that it is not cut off.", file.name)
    return parts


def _keyword_and_value(line: str) -> tuple[str, str]:
    first, *rest = re.split(r'[\s:=;,"]+', line, maxsplit=1)
    if first.upper() in _SETTINGS | _REMARKS:
        keyword, value = first, "".join(rest)
    elif match := _KEYWORD.fullmatch(line):
        keyword, value = match[1], match[2] or match[3] or ""
    else:
        return "", ""
    keyword = re.sub("[ -]", "_", keyword.upper())
    return _SYNONYMS.get(keyword, keyword), value.strip().strip('"')


def _record_keyword(file: TextFile, parts: Parts, setting: Setting, line: str) -> bool:
    """Whether the line is a setting or opens a section, and not a remark or a title."""
    _, keyword, number = setting
    if keyword in _REMARKS:
        return False
    if keyword in _SETTINGS | _SECTIONS:
        if keyword in parts.lines:
            raise file.error(f"{keyword} was already given on line {parts.lines[keyword]}", number)
        parts.lines[keyword] = number
        if keyword in _SECTIONS:
            parts.sections[keyword] = []
        else:
            parts.settings[keyword] = setting
        return True
    close = difflib.get_close_matches(keyword, _SETTINGS | _SECTIONS, 1, cutoff=0.85)
    feature = next((feature for pattern, feature in _UNMODELLED.items() if re.search(pattern, keyword)), None)
    # Above the first setting, a line is a title unless it looks like data.
    holds_data = keyword.endswith("_SECTION") or (
        is_number(setting.text) and (":" in line or "=" in line or len(line.split()) == 2)
    )
    if not parts.lines and not (holds_data and (close or feature or "_" in line)):
        return False
    if feature and not (close and feature.startswith("this")):
        raise file.error(not_modelled(feature, keyword), number)
    hint = f"did you mean {close[0]}?" if close else "if it is only a remark, put COMMENT : before it"
    raise file.error(f"{quoted(line)} is not a keyword that we know; {hint}", number)


def _append_weights(file: TextFile, weights: "array[float]", line: str, number: int) -> None:
    cells = words(line)
    try:
        # Plain floats are some ten times quicker, which counts when there are 25 million.
        plain = None if "_" in line else list(map(float, cells))
    except ValueError:
        plain = None
    if plain is None:
        numbers = Numbers(file, cells)
        plain = [numbers.read(cell, "a distance", number) for cell in cells]
    weights.fromlist(plain)
