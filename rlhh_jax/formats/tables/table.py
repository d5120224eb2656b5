"""A table whose every column is used, only describes, or is refused."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from rlhh_jax.errors import Faults, InputError, listed
from rlhh_jax.formats.records import MAX_ROWS, require_distinct, require_room
from rlhh_jax.formats.tables import descriptions
from rlhh_jax.formats.tables.cells import Numbers, as_id, quoted
from rlhh_jax.formats.tables.context import UnknownColumn
from rlhh_jax.formats.tables.delimited import Header, is_error, records
from rlhh_jax.formats.tables.fields import Field, Fields, Match
from rlhh_jax.formats.tables.headers import column_key, split_header
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.units import Unit

TOTALS = "this is a row of totals; remove it"

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum)\W*", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: dict[str, str]


class _Column(NamedTuple):
    """A column that may hold a field. `meaning` is the user's word for it."""

    place: int
    match: Match
    meaning: str | None

    @property
    def rank(self) -> int:
        return self.match.rank if self.meaning is None else -1


class Table:
    """The columns under `header` that hold `fields`. Earlier fields choose first.

    Given `faults`, a row that is wrong joins them and is passed over.
    """

    def __init__(
        self,
        file: TextFile,
        header: Header,
        fields: Fields,
        *,
        has_comments: bool = True,
        faults: Faults | None = None,
    ) -> None:
        self.file, self.context, self.line = file, header.context, header.line
        self._header, self._fields, self._has_comments, self._faults = header, fields, has_comments, faults
        # A column without a header is called by its number, so that the user can name it.
        self._names = [
            name or f"column {place + 1}" for place, name in enumerate(header.names[: header.width])
        ]
        self._columns: dict[str, _Column] = {}
        self._descriptions: set[int] = set()
        for is_explained in (True, False):
            for key, field in fields.items():
                if key not in self._columns:
                    self._bind(key, self._candidates(field, is_explained))
        meanings = {column.place: column.meaning for column in self._columns.values()}
        for place, name in enumerate(self._names) if fields else ():
            self.context.note_seen(name, meanings.get(place))

    def __contains__(self, field: str) -> bool:
        return field in self._columns

    def name(self, field: str) -> str:
        """The file's own name for a field."""
        return self._names[self._columns[field].place]

    def unit(self, field: str) -> Unit | None:
        return self._columns[field].match.unit if field in self else None

    def release(self, field: str, *, describes: bool) -> None:
        """Do not use a column after all. Unless it `describes`, it is then judged as any other unused one."""
        if (column := self._columns.pop(field, None)) and describes:
            self._descriptions.add(column.place)

    def share(self, field: str, *others: str) -> None:
        """Let one column stand for other fields too."""
        self._columns |= dict.fromkeys(others, self._columns[field])

    def require(self, *fields: str) -> None:
        for field in fields:
            if field not in self:
                found = ", ".join(map(quoted, filter(None, self._header.names[:30])))
                raise self.file.error(
                    f"there is no {field} column among {found}; name it with --columns={field}=HEADER",
                    self.line,
                )

    def account_for_columns(
        self, describing: Collection[str] = (), *, has_addresses: bool = True
    ) -> dict[str, dict[int, str]]:
        """Refuse each unused column that may hold a rule, and say in the context how the others are read.

        Args:
            describing: The headers that describe this kind of table, besides those that describe any.
            has_addresses: False where an address would be a rule, as that of a vehicle says where it starts.

        Returns:
            The filled cells of each column that describes, by their lines.
        """
        used, notes = {column.place for column in self._columns.values()}, dict[str, dict[int, str]]()
        for place, name in enumerate(self._names):
            if place in used or self.context.ignores(name):
                continue
            cells = self._cells(place)
            if descriptions.is_blank(cells) or descriptions.is_index(
                self._header.names[place], cells, is_first=place == 0
            ):
                continue
            if self._describes(place, describing) and (has_addresses or not descriptions.is_address(name)):
                heading = name if name not in notes else f"{name} ({place + 1})"
                notes[heading] = {
                    line: cell for (line, _), cell in zip(self._sample, cells, strict=True) if cell
                }
            else:
                self.context.refuse_column(UnknownColumn(self.file.place(self.line), name, self._guess(name)))
        renamed = [
            f"{self.name(key)!r} as {self._shown_as(key)}"
            for key, column in self._columns.items()
            if column.meaning is not None or not self._is_plainly(key)
        ]
        if renamed:
            self.context.remark(listed(renamed, len(renamed)))
        return notes

    def _shown_as(self, field: str) -> str:
        return self._fields[field].title or field

    def _is_plainly(self, field: str) -> bool:
        """Whether a column's header says which field it holds, as "Start time" and "trip_id" do."""
        name, key = column_key(self.name(field)), column_key(self._shown_as(field))
        return name in (key, f"{key}time", f"trip{key}") or split_header(self.name(field))[0].name == key

    def note_conversion(self, field: str, unit: Unit) -> None:
        if (own := self.unit(field)) is not None and own != unit:
            self.context.remark(f"{self.name(field)!r} converted from {own.name} to {unit.name}")

    def numbers(self, rows: Iterable[Row], fields: Collection[str]) -> Numbers:
        cells = (cell for row in rows for field, cell in row.cells.items() if field in fields)
        return Numbers(self.file, cells, self._header.usual_mark)

    def ids(self, rows: Sequence[Row]) -> list[int | str]:
        for line, cells in rows:
            if not cells["id"]:
                raise self.file.error(f"{self.name('id')} is empty", line)
        ids = [as_id(row.cells["id"]) for row in rows]
        require_distinct(self.file, ids, (row.line for row in rows))
        return ids

    def all_rows(self) -> list[Row]:
        rows: list[Row] = []
        errors = Faults()
        for row in self.rows():
            require_room(self.file, len(rows), row.line)
            name = row.cells.get("id", "")
            if _TOTAL.fullmatch(name):
                raise self.file.error(TOTALS, row.line)
            if broken := [field for field, cell in row.cells.items() if is_error(cell)]:
                cause = f"{self.name(broken[0])} holds the error {row.cells[broken[0]]}"
                errors.append(str(self.file.error(cause, row.line)))
            elif re.match(r"#\s+\D", name) and self._columns["id"].place == 0:
                self._refuse_row(
                    f"{quoted(name)} may be an id or a comment; remove the row, or the #", row.line
                )
            else:
                rows.append(row)
        errors.raise_any()
        if not rows:
            raise self.file.error("there are no rows under the header", self.line)
        return rows

    def rows(self) -> Iterator[Row]:
        places, width = {field: column.place for field, column in self._columns.items()}, len(self._names)
        for line, cells in self.whole_rows():
            cells += [""] * (width - len(cells))
            yield Row(line, {field: cells[place] for field, place in places.items()})

    def whole_rows(self) -> Iterator[tuple[int, list[str]]]:
        width = len(self._names)
        needed = [column.place for key, column in self._columns.items() if not self._fields[key].sparse]
        least_width = 1 + max(needed, default=0)
        for line, cells in records(self.file, self._header, self._has_comments):
            if line in self.file.hidden_lines:
                self._refuse_row("the row is hidden; show it if it counts, and delete it if not", line)
            elif len(cells) < least_width or any(cells[width:]):
                cause = (
                    "is it cut off, or a note?"
                    if len(cells) < width
                    else f"a value that holds {self._header.separator!r} needs quotes, and a column a header"
                )
                self._refuse_row(f"the row has {len(cells)} cells for {width} columns; {cause}", line)
            else:
                yield line, cells

    def _refuse_row(self, cause: str, line: int) -> None:
        if self._faults is None:
            raise self.file.error(cause, line)
        self._faults.append(str(self.file.error(cause, line)))

    @cached_property
    def _sample(self) -> list[tuple[int, list[str]]]:
        """All rows, except of a long list of pairs."""
        return list(islice(records(self.file, self._header, self._has_comments), MAX_ROWS))

    def _cells(self, place: int) -> list[str]:
        return [cells[place] if place < len(cells) else "" for _, cells in self._sample]

    def _candidates(self, field: Field, is_explained: bool) -> list[_Column]:
        taken, found = {column.place for column in self._columns.values()}, []
        for place, name in enumerate(self._names):
            meanings = self.context.meanings(name)
            if place in taken or self.context.ignores(name) or any(meanings) != is_explained:
                continue
            for meaning in meanings:
                match = field.match(name, meaning)
                is_vouched_for = meaning is not None and len(self._fields_named(name, meaning)) == 1
                if match and (match.fits is None or is_vouched_for or match.fits(self._cells(place))):
                    found.append(_Column(place, match, meaning))
                    break
        return sorted(found, key=lambda column: column.rank)

    def _fields_named(self, name: str, meaning: str) -> list[str]:
        return [key for key, field in self._fields.items() if field.match(name, meaning)]

    def _bind(self, key: str, candidates: list[_Column]) -> None:
        if not candidates:
            return
        best, *others = candidates
        if others and others[0].rank == best.rank and not self._may_repeat(key, best, others[0]):
            names = f"{self._names[best.place]!r} and {self._names[others[0].place]!r}"
            raise self.file.error(f"the columns {names} mean the same; keep one", self.line)
        if best.match.unknown_unit and not descriptions.is_blank(self._cells(best.place)):
            raise self._unknown_unit(key, best)
        self._columns[key] = best

    def _may_repeat(self, key: str, one: _Column, other: _Column) -> bool:
        is_same = column_key(self._names[one.place]) == column_key(self._names[other.place])
        return self._fields[key].repeats and one.meaning is None and not is_same

    def _unknown_unit(self, key: str, column: _Column) -> InputError:
        name = self._names[column.place]
        return self.file.error(
            f"{name!r} has no unit that we know for {key}. Convert the column, or state its unit with "
            f"--columns={self._shown_as(key)}_UNIT=HEADER",
            self.line,
        )

    def _describes(self, place: int, describing: Collection[str]) -> bool:
        name = self._names[place]
        if place in self._descriptions or descriptions.is_listed(name, describing, self._vocabulary):
            return True
        if column_key(name) == "state":
            # By itself it may say that an order is cancelled.
            return any(map(descriptions.is_address, self._names))
        if repeated := [
            key for key in self._columns if self._fields[key].repeats and self._fields[key].match(name)
        ]:
            return "id" not in repeated or descriptions.are_references(self._cells(place))
        ids = set(self._cells(self._columns["id"].place)) if "id" in self else ()
        return descriptions.is_free_text(name, self._cells(place), self._vocabulary, ids)

    @cached_property
    def _vocabulary(self) -> frozenset[str]:
        return frozenset().union(*(field.own_names for key, field in self._fields.items() if key != "id"))

    def _guess(self, name: str) -> str | None:
        free = [key for key, field in self._fields.items() if key not in self and field.match(key)]
        return next(iter(difflib.get_close_matches(name.casefold(), free, 1, cutoff=0.85)), None)
