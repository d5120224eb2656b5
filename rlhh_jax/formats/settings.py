"""A TOML file of named numbers."""

import difflib
import re
import tomllib
from collections.abc import Collection
from typing import Any

from rlhh_jax.formats.tables.cells import Numbers, quoted
from rlhh_jax.formats.text import TextFile

_MAX_CHARACTERS = 100_000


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
            close = difflib.get_close_matches(name, names, 1)
            hint = f"did you mean {close[0]}?" if close else f"they are {', '.join(names)}"
            raise file.error(f"{quoted(key)} is not one of the {table}; {hint}", line)
        if name in settings:
            raise file.error(f"{name} is given twice", line)
        if isinstance(value, str):
            value = Numbers(file, ()).read(value, name, line)
        elif isinstance(value, int) and value.bit_length() > 64:
            raise file.error(f"{name} must be a number of at most 64 bits, as TOML asks", line)
        settings[name] = value, line
    return settings


def _line_of(key: str, text: str) -> int | None:
    match = re.search(rf"""^[ \["']*{re.escape(key)}["' ]*[=\]]""", text, re.MULTILINE)
    return text.count("\n", 0, match.start()) + 1 if match else None
