"""Columns that we do not know. One that may hold a rule is refused, since leaving it out could give a wrong answer."""

import difflib
import re
from collections.abc import Collection, Sequence

from rlhh_jax.errors import Faults
from rlhh_jax.formats.tables.choices import column_key
from rlhh_jax.formats.tables.clock import parse_clock
from rlhh_jax.formats.tables.delimited import Table

NOTHING = re.compile(r"0*([.,]0*)?|no?|false|-", re.IGNORECASE)

_RULE_WORDS = re.compile(
    r"max\w*|min|minimum|limits?|must|only|allowed|forbidden|required?|requires|requirements?|skills?|licen[cs]es?"
    r"|qualifications?"
)
_DELIVERY_WORDS = re.compile(
    r"tw|early|late|due|ready|opens?|opening|closes?|closing|starts?|ends?|until|till|before|after|breaks?|hours?|mins"
    r"|minutes?|seconds?|eta|slots?|loads?|kg|m3|qty|quantity|vehicles?|drivers?|speed|range|penalty|prize|costs?|service"
    r"|depots?|sequence|precedence|predecessor|release|optional|mandatory|chilled|frozen|refrigerated|return|reload"
    r"|\w*(time(?!zone|stamp)|window|deadline|earliest|latest|duration|capacit|shift|demand|weight|volume|pallet|priorit"
    r"|pickup)\w*"
)
_TEXT_WORDS = re.compile(
    r"address|street|city|town|zip|postcode|notes?|comments?|remarks?|description|instructions?|phone|email|contact|name"
)
_DAYS = re.compile(r"\w*(date|day)")
_CLOCK_RANGE = re.compile(r"\s*(?:[-\u2013/]|to)\s*")


def vet_unknown_columns(
    table: Table, faults: Faults, known: Collection[str], *, is_for_deliveries: bool = True
) -> dict[str, list[str]]:
    """Those that may be rules join `faults`. The others are named in a warning, and returned with their cells.

    A table of trips often repeats its times in further columns, so there only a header makes a rule.
    """
    harmless = {}
    for name, cells in table.unused_columns().items():
        filled = [cell for cell in cells if not NOTHING.fullmatch(cell)]
        if sign := filled and _sign_of_rule(name, filled, known, is_for_deliveries):
            cause = (
                f"the column {name!r} is not one that we know, and {sign}. Say which it is, as in "
                f"--columns={_guess(name, known) or ('due' if is_for_deliveries else 'start_time')}={name}, "
                f"or set it aside with --ignore_columns={name}"
            )
            faults.append(str(table.file.error(cause, table.line)))
        else:
            harmless[name] = cells
    table.note_unused_columns(harmless)
    return harmless


def _sign_of_rule(
    name: str, cells: Sequence[str], known: Collection[str], is_for_deliveries: bool
) -> str | None:
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    if is_for_deliveries and 2 * sum(map(_is_clock, cells)) >= len(cells):
        return "it holds clock times"
    if any(map(_TEXT_WORDS.fullmatch, words)):
        return None
    if not is_for_deliveries:  # There "min" is a unit, unless it comes first.
        is_rule = any(
            _RULE_WORDS.fullmatch(word) and (word != "min" or not place) for place, word in enumerate(words)
        )
    else:
        is_rule = (
            any(pattern.fullmatch(word) for word in words for pattern in (_RULE_WORDS, _DELIVERY_WORDS))
            or (_DAYS.fullmatch(column_key(name)) is not None and len(set(cells)) > 1)
            or _guess(name, known) is not None
        )
    return "its header looks like a constraint" if is_rule else None


def _guess(name: str, known: Collection[str]) -> str | None:
    return next(iter(difflib.get_close_matches(column_key(name), known, 1, cutoff=0.85)), None)


def _is_clock(cell: str) -> bool:
    return bool(parse_clock(cell)) or any(map(parse_clock, _CLOCK_RANGE.split(cell)))
