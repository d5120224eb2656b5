"""Columns that only describe their rows. They go to the output, and any other column that we do not use is refused."""

import re
from collections.abc import Collection, Sequence

from rlhh_jax.formats.clock import is_date, parse_clock
from rlhh_jax.formats.tables.fields import combined
from rlhh_jax.formats.tables.headers import column_key, split_header, words_of

# What a row of customers stands for, as the first word of a header.
SUBJECTS = (
    "customer cust client order delivery site store shop outlet stop location place job "
    "shipto recipient consignee"
)

_ADDRESSES = combined(
    f"_ {SUBJECTS} company business contact shipping billing full first last street",
    "name title label address addr addressline street housenumber houseno building floor unitno suite city town "
    "village suburb locality district county province country zip zipcode postcode postalcode postal contact "
    "apartment gatecode formattedaddress contactperson contactname email emailaddress mail website url",
)
_PHONES = combined(
    f"_ {SUBJECTS} driver contact cell mobile",
    combined("phone telephone tel mobile fax contact", "_ no number"),
)
_IN_OTHER_LANGUAGES = (
    "adresse strasse plz ort telefon bemerkung kundennummer nom rue ville téléphone commentaire "
    "dirección ciudad teléfono observaciones"
)
_NOTES = combined(
    f"_ {SUBJECTS} driver special internal other additional",
    "note notes comment comments remark remarks description desc details info instruction instructions memo",
)
_REFERENCES = combined(
    f"{SUBJECTS} invoice account po purchaseorder salesorder tracking consignment external erp",
    "id no nr num number code ref reference",
)
_OTHERS = "company ref yourref ourref reference invoice orderdate created createdat updated updatedat sku"
_EVERYWHERE = frozenset(
    f"{_ADDRESSES} {_PHONES} {_NOTES} {_REFERENCES} {_OTHERS} {_IN_OTHER_LANGUAGES}".split()
)

_BLANKS = ("", "-", "\u2013", "n/a", "na", "null", "nan")
_ADDRESS = re.compile("city|town|zip|post|(?<!mail)address|street")
_ROW_NUMBERS = ("", "unnamed0", "index", "row")
_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(days?)?|week(day|end)s?")
_AMOUNT = re.compile(r"\W*[\d.,/: -]*\d\W*[^\W\d]{0,8}\d?\W*")
_TIMES = re.compile(r"\d(:\d\d|\s?[ap]m\b)|\b\d\d?h?(\s?[-\u2013]\s?| \w{1,5} )\d\d?(h|\b)")
_NEARLY_ALL = 0.8
# A few short values differ by chance, as "crane" and "tail lift" do. From the first number of rows on, sentences
# do not, and from the second on nothing does.
_ROWS_OF_SENTENCES, _ROWS_OF_WORDS, _WORDS_IN_SENTENCE = 5, 8, 3


def is_listed(header: str, own: Collection[str], vocabulary: Collection[str]) -> bool:
    """Whether a header is among those that describe any table, or this kind of table. It may end in a number."""
    first = split_header(header)[0]
    if first.form == "bracket" and first.unit in vocabulary:
        return False
    names = [
        each.name.rstrip("0123456789") for each in split_header(header) if each.form in ("whole", "bracket")
    ]
    return any(name in _EVERYWHERE or name in own for name in names)


def is_address(header: str) -> bool:
    return _ADDRESS.search(column_key(header)) is not None


def is_blank(cells: Sequence[str]) -> bool:
    return all(cell.casefold() in _BLANKS for cell in cells)


def is_index(header: str, cells: Sequence[str], *, is_first: bool) -> bool:
    """Whether a column numbers the rows, as pandas does. In the first, rows may since have been sorted or removed."""
    is_numbered = all(cell.isascii() and cell.isdigit() for cell in cells) and len(set(cells)) == len(cells)
    return column_key(header) in _ROW_NUMBERS and is_numbered and (is_first or _count_rows(cells))


def is_free_text(
    header: str, cells: Sequence[str], vocabulary: Collection[str], ids: Collection[str]
) -> bool:
    """Whether a column holds words that differ in nearly every row, and that say nothing we could plan by.

    Args:
        vocabulary: The words of the table's own fields. With one of them, a header such as "pickup address" is a rule.
        ids: Those of the table's rows. A cell that names another row ties the two together.
    """
    filled = [cell for cell in cells if cell.casefold() not in _BLANKS]
    # The depot's row may be empty.
    if len({cell.casefold() for cell in filled}) < max(2, _NEARLY_ALL * (len(cells) - 1)):
        return False
    own_words = set(words_of(header)).difference(SUBJECTS.split())
    if any(word in vocabulary or f"{word}s" in vocabulary for word in own_words):
        return False
    if 2 * sum(_is_value(cell) or cell in ids for cell in filled) >= len(filled):
        return False
    words = [word for cell in filled for word in cell.split()]
    are_names = 2 * sum(word[0].islower() for word in words) < len(filled)
    are_long = len(words) >= _WORDS_IN_SENTENCE * len(filled)
    return len(filled) >= _ROWS_OF_WORDS or (are_long and (are_names or len(filled) >= _ROWS_OF_SENTENCES))


def are_references(cells: Sequence[str]) -> bool:
    """Whether a second column of ids holds codes. Small numbers that do not count the rows may be amounts."""
    filled = list(filter(None, cells))
    if all(cell.isascii() and cell.isdigit() and len(cell) < 4 for cell in filled):
        return _count_rows(filled)
    return all(re.search(r"\d", cell) for cell in filled)


def _count_rows(cells: Sequence[str]) -> bool:
    return any(
        all(cell == str(row).zfill(len(cell)) for row, cell in enumerate(cells, first)) for first in (0, 1)
    )


def _is_value(cell: str) -> bool:
    """Numbers, times and days are no free text, with a unit or as a range."""
    words = words_of(cell)
    if not any(map(str.isalpha, cell)) or _AMOUNT.fullmatch(cell) or is_date(cell):
        return True
    return bool(_TIMES.search(cell.casefold()) or parse_clock(cell)) or any(map(_WEEKDAY.fullmatch, words))
