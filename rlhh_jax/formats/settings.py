"""A TOML file of named numbers."""

import difflib
import re
import tomllib
from collections.abc import Collection
from typing import Any

from rlhh_jax.formats.tables.cells import Numbers, quoted
from rlhh_jax.formats.text import TextFile

_MAX_CHARACTERS = 100_000
# What people call a rule, where the nearest spelling is another rule.
_OTHER_NAMES = {
    "min_work": "min_paid",
    "min_working_time": "min_paid",
    "min_duty": "min_paid",
    "min_shift": "min_paid",
    "min_pay": "min_paid",
    "guarantee": "min_paid",
    "max_duty": "max_work",
    "max_shift": "max_work",
    "max_span": "max_work",
    "max_spread": "max_work",
    "min_layover": "min_connection",
    "min_rest": "min_break",
    "speed": "travel_speed",
}


def read_settings(file: TextFile, table: str, names: Collection[str]) -> dict[str, tuple[Any, int | None]]:
    """Each setting's value and line. They stand at the top of the file or under `[table]`."""
    # Word processors curl quotes and indent with no-break spaces.
    text = re.sub("[\u201c\u201d]", '"', re.sub(r"[^\S\n]", " ", file.read(_MAX_CHARACTERS)))
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise file.error(f"it is not valid TOML, with lines such as `max_work = 600`: {error}") from error
    pairs: list[tuple[str, Any]] = []
    for key, value in document.items():
        pairs += value.items() if key.lower() == table and isinstance(value, dict) else [(key, value)]
    if not pairs and not text.strip():
        raise file.error("it is empty")
    settings: dict[str, tuple[Any, int | None]] = {}
    for key, value in pairs:
        name, line = re.sub("[ -]", "_", key.strip().lower()), _line_of(key, text)
        if name not in names:
            close = closest_name(name, names)
            hint = f"did you mean {close}?" if close else f"they are {', '.join(names)}"
            raise file.error(f"{quoted(key)} is not one of the {table}; {hint}", line)
        if name in settings:
            raise file.error(f"{name} is given twice", line)
        if isinstance(value, str):
            value = Numbers(file, ()).read(value, name, line)
        elif isinstance(value, int) and value.bit_length() > 64:
            raise file.error(f"{name} must be a number of at most 64 bits, as TOML asks", line)
        settings[name] = value, line
    return settings


def closest_name(name: str, names: Collection[str]) -> str | None:
    """The one of `names` that was probably meant. A minimum is never taken for a maximum, nor the reverse."""
    meanings = {other: meant for other, meant in _OTHER_NAMES.items() if meant in names} | {
        each: each for each in names
    }
    opposite = {"min": "max", "max": "min"}.get(name[:3])
    close = difflib.get_close_matches(name, [each for each in meanings if each[:3] != opposite], 1)
    return meanings[close[0]] if close else None


def _line_of(key: str, text: str) -> int | None:
    match = re.search(rf"""^[ \["']*{re.escape(key)}["' ]*[=\]]""", text, re.MULTILINE)
    return text.count("\n", 0, match.start()) + 1 if match else None
