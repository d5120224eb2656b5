"""The columns of a table with a row for each pair of places."""

from rlhh_jax.formats.tables.delimited import Header, fields_in
from rlhh_jax.formats.tables.fields import Field, Names, combined

_KINDS = "id stop stopid node place location locationid"
_FROM, _TO = "from origin source start", "to destination target end dest"
ENDS = {
    "from": Field(combined(_FROM, _KINDS), _FROM, combined(_FROM, "name"), repeats=True),
    "to": Field(combined(_TO, _KINDS), _TO, combined(_TO, "name"), repeats=True),
}
DISTANCE = Field(
    combined("_ road driving travel", "distance distances dist length"),
    Names("_ value", needs_unit=True),
    units=("length",),
    sparse=True,
)
DURATION = Field(
    combined("_ driving drive travel", "duration durations time") + " travel",
    Names("_ value travel", needs_unit=True),
    units=("time",),
    sparse=True,
)
DESCRIBING = frozenset(combined(f"{_FROM} {_TO}", "name address lat lon lng latitude longitude x y").split())


def is_pairs_header(header: Header) -> bool:
    return fields_in(header, ENDS) == set(ENDS)
