"""The fields that a kind of table has, and which column holds each."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from rlhh_jax.formats.tables.headers import Heading, split_header, words_of
from rlhh_jax.formats.units import ANY_TIME, TIME_FORMATS, Quantity, Unit, find_unit

CellTest = Callable[[Sequence[str]], bool]
# Stands among names for a header that is nothing but a unit, such as "kg".
UNIT_ALONE = "_"
# The last letters of any word may spell a shorter unit, as those of "items" do.
_LEAST_LETTERS_OF_UNIT = 4


class Names(NamedTuple):
    """Spellings, separated by spaces. They may count only with a unit, or only above cells that pass a test."""

    spellings: str
    needs_unit: bool = False
    fits: CellTest | None = None


class Match(NamedTuple):
    """How a header names a field. A lower `rank` wins, and `unknown_unit` is a bracket that holds no unit of it."""

    rank: int
    unit: Unit | None
    unknown_unit: str
    fits: CellTest | None


class Field:
    """Something that a table says of each row, and the headers that it may have.

    Args:
        groups: Its names. A column in an earlier group wins.
        units: The quantities that its unit may have. Without any, a bracket after its name is a remark.
        sparse: A row may stop short of it.
        repeats: Further columns with one of its names only describe, as a stop's name does beside its id.
        title: Its name in the manual, if that is not its key.
    """

    def __init__(
        self,
        *groups: str | Names,
        units: tuple[Quantity, ...] = (),
        sparse: bool = False,
        repeats: bool = False,
        title: str = "",
    ) -> None:
        self.units, self.sparse, self.repeats, self.title = units, sparse, repeats, title
        self._groups = [Names(group) if isinstance(group, str) else group for group in groups]
        self._spellings = [frozenset(group.spellings.split()) for group in self._groups]

    @property
    def own_names(self) -> frozenset[str]:
        """Those that name it without a unit."""
        pairs = zip(self._groups, self._spellings, strict=True)
        return frozenset().union(*(names for group, names in pairs if not group.needs_unit))

    def match(self, header: str, meaning: str | None = None) -> Match | None:
        """`meaning` is the user's word for a header. It gives the name, and the unit too if it has one."""
        for heading in split_header(header) if meaning is None else self._explained(header, meaning):
            unit = find_unit(heading.unit, self.units)
            if heading.unit and unit is None and heading.form != "bracket":
                continue
            unit_is_unknown = unit is None and bool(self.units)
            # "hh:mm" says nothing of what a column holds, nor does a currency beside another quantity.
            has_unit = unit is not None and unit.quantity == self.units[0] and unit not in TIME_FORMATS
            for rank, (group, spellings) in enumerate(zip(self._groups, self._spellings, strict=True)):
                if (heading.name or UNIT_ALONE) in spellings and (has_unit or not group.needs_unit):
                    stated = None if unit == ANY_TIME else unit
                    return Match(rank, stated, heading.unit if unit_is_unknown else "", group.fits)
        return None

    def _explained(self, header: str, meaning: str) -> Iterator[Heading]:
        own = next(self._stated_units(header), Heading(""))
        for heading in split_header(meaning):
            yield heading if heading.unit else own._replace(name=heading.name)

    def _stated_units(self, header: str) -> Iterator[Heading]:
        """A header that we do not know may have its unit anywhere, as "Hours on site" does."""
        for heading in split_header(header):
            is_chance = (
                heading.form == "letters" and heading.name and len(heading.unit) < _LEAST_LETTERS_OF_UNIT
            )
            if heading.form == "bracket" or (find_unit(heading.unit, self.units) and not is_chance):
                yield heading
        words = words_of(header)
        yield from (
            Heading("", word, "word") for word in words if len(word) > 1 and find_unit(word, self.units)
        )
        if len(words) > 2 and words[-2] == "in":
            yield Heading("", words[-1], "bracket")


Fields = Mapping[str, Field]


def combined(firsts: str, seconds: str) -> str:
    """Each of the first spellings before each of the second. `UNIT_ALONE` stands for none."""
    pairs = (first + second for first in firsts.split() for second in seconds.split())
    return " ".join(pair.replace(UNIT_ALONE, "") or UNIT_ALONE for pair in pairs)
