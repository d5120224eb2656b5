"""A column's header, as a name and a unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from rlhh_jax.formats.units import UNIT_SPELLINGS, find_unit

_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_LAST_WORD = re.compile(r"(.*[^\W_].*?)[\W_]+([^\W_]+|[€$£°])\W*", re.DOTALL)
_CAPITAL_IN_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])")
# Of a cost such as "€/km" or "EUR per day", the length is kept, and otherwise the currency.
_RATE = re.compile(r"(?P<currency>.*?)(?:/|\bper\b)(?:\s*(?:day|route|vehicle)|(?P<length>.+))")
_RATE_IN_CURRENCY = re.compile(
    r"(?P<rate>.*(?:km|mile))[\s_(\[]+(?P<currency>\w{3}|[€$£])[)\]]?", re.IGNORECASE
)
_LONGEST_FIRST = sorted(
    (text for text in UNIT_SPELLINGS if len(text) > 1), key=lambda text: (-len(text), text)
)


class Heading(NamedTuple):
    """One way to read a header.

    Attributes:
        name, unit: Without case, spaces and punctuation. Either may be empty.
        form: A unit in a `bracket` is meant as one, even if we do not know it. One that is the last `word`, or only
            the last `letters`, may instead be part of the name.
    """

    name: str
    unit: str = ""
    form: str = "whole"


@lru_cache(maxsize=1024)
def split_header(header: str) -> tuple[Heading, ...]:
    """The ways to read `Weight (t)`, `due_s` or `DURATIONMIN`, with the likeliest first."""
    text = unicodedata.normalize("NFKC", header).strip()
    if text == "#":
        return (Heading("no"),)
    text = text.replace("#", " no ")
    if (rate := _RATE_IN_CURRENCY.fullmatch(text)) and _is_currency(rate["currency"].casefold()):
        text = rate["rate"]
    if bracket := _BRACKET.search(text):
        return (Heading(column_key(text[: bracket.start()]), _unit_key(bracket[1]), "bracket"),)
    whole, headings = column_key(text), []
    words = _LAST_WORD.fullmatch(_CAPITAL_IN_WORD.sub(" ", text)) if len(text) < 200 else None
    if words and (unit := words[2].casefold()) in UNIT_SPELLINGS:
        headings.append(Heading(column_key(re.sub(r"(?i)[\W_]in$", "", words[1])), unit, "word"))
    headings.append(Heading(whole))
    for unit in filter(whole.endswith, _LONGEST_FIRST):
        name = whole.removesuffix(unit)
        headings += [
            Heading(each, unit, "letters") for each in dict.fromkeys((name, name.removesuffix("in")))
        ]
    return tuple(headings)


def column_key(text: str) -> str:
    """A text without its case, spaces and punctuation: "Ready time" is "readytime"."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", _CAPITAL_IN_WORD.sub(" ", unicodedata.normalize("NFKC", text)).casefold())


def _unit_key(text: str) -> str:
    text = text.casefold().strip().removeprefix("in ")
    if (rate := _RATE.fullmatch(text)) and _is_currency(rate["currency"].strip()):
        text = rate["length"] or rate["currency"]
    return re.sub(r"[\s.:_^-]", "", text)


def _is_currency(text: str) -> bool:
    return not text or find_unit(text, ("money",)) is not None
