"""What the user says about their files, and what the readers have to say back."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from rlhh_jax.errors import Faults, InputError, listed
from rlhh_jax.formats.tables.headers import column_key, split_header
from rlhh_jax.formats.text import TextFile

Topic = Literal["times", "points", "matrices"]
TOPICS: tuple[Topic, ...] = get_args(Topic)


class UnknownColumn(NamedTuple):
    """`guess` is our name for what it may be a misspelling of."""

    place: str
    header: str
    guess: str | None


class ReadContext:
    """The options that apply to every file of one instance, and the findings about all of them.

    Args:
        columns: Pairs of our name and the file's header. They apply to each table that has such a column.
        trusted: The topics on which values stand as they are written, however they look.

    Attributes:
        remarks: How the files were read, for the summary.
    """

    def __init__(
        self,
        columns: Sequence[tuple[str, str]] = (),
        ignored: Sequence[str] = (),
        trusted: Iterable[str] = (),
        encoding: str | None = None,
    ) -> None:
        self._columns, self._ignored, self._trusted = columns, ignored, set(trusted)
        self.encoding = encoding
        self._as_given = {_entry(header): header for header in (*(header for _, header in columns), *ignored)}
        if {_entry(header) for _, header in columns}.intersection(map(_entry, ignored)):
            raise InputError("columns and ignore_columns must not name one column twice")
        if strangers := self._trusted.difference(TOPICS):
            raise InputError(f"trust must be some of {listed(TOPICS)}, got {listed(sorted(strangers))}")
        self.remarks: list[str] = []
        self._faults: list[str] = []
        self._unmodelled: list[str] = []
        self._seen: set[str] = set()
        self._applied: set[tuple[str, str]] = set()
        self._unknown: dict[UnknownColumn, None] = {}
        self._doubts: dict[str, Topic] = {}

    def open(self, path: Path) -> TextFile:
        return TextFile.at(path, self.encoding)

    def meanings(self, header: str) -> Sequence[str | None]:
        """The user's words for a column, or None alone. Two tables may use one header for different things."""
        return [ours for ours, theirs in self._columns if _entry(theirs) == self._find(header)] or (None,)

    def ignores(self, header: str) -> bool:
        return bool(self._ignored) and self._find(header) in map(_entry, self._ignored)

    def note_seen(self, header: str, meaning: str | None) -> None:
        """A table has this column, and uses it in this one of its `meanings`."""
        self._seen.add(self._find(header))
        if meaning is not None:
            self._applied.add((meaning, self._find(header)))

    def remark(self, text: str, *, first: bool = False) -> None:
        if text not in self.remarks:
            self.remarks.insert(0 if first else len(self.remarks), text)

    def offer_to_ignore(self, header: str) -> None:
        """Name a column in the flag to paste. Its own fault says why it is refused."""
        self._unmodelled.append(header)

    def refuse(self, fault: object) -> None:
        """Refuse the instance in the end, but read on, so that one message has all its faults."""
        self._faults.append(str(fault))

    def refuse_column(self, column: UnknownColumn) -> None:
        self._unknown[column] = None

    def doubt(self, topic: Topic, fault: object) -> None:
        """Refuse values that probably do not mean what they say, unless the user trusts them."""
        if topic not in self._trusted:
            self._doubts[str(fault)] = topic

    @contextmanager
    def refusing(self, source: object) -> Iterator[None]:
        """Raise the faults of the block and all that was refused in it together. Flags to paste come last."""
        faults = Faults()
        with faults.gathering():
            yield
        faults[:0] = [f"{source}: {cause}" for cause in self._idle_choices(has_read_all=not faults)]
        by_place: dict[str, list[str]] = {}
        for place, header, _ in self._unknown:
            by_place.setdefault(place, []).append(repr(header))
        unknown = [
            f"{place}: we do not know the column{'s' * (len(headers) > 1)} {listed(headers, 50)}"
            for place, headers in by_place.items()
        ]
        try:
            Faults([*unknown, *self._faults, *self._doubts, *faults]).raise_any()
        except InputError as error:
            if advice := list(self._advice()):
                raise InputError("\n".join([str(error), *advice])) from None
            raise

    def _idle_choices(self, *, has_read_all: bool) -> Iterator[str]:
        absent = [repr(header) for entry, header in self._as_given.items() if entry not in self._seen]
        if absent and has_read_all:
            yield f"columns or ignore_columns names {listed(absent)}, but no table has such a column"
        for ours, theirs in self._columns:
            if _entry(theirs) in self._seen and (ours, _entry(theirs)) not in self._applied:
                yield f"columns gives {theirs!r} as {ours!r}, which is no column of this table"

    def _advice(self) -> Iterator[str]:
        """A flag that is given again replaces the earlier one, so each repeats what that had."""
        if self._doubts:
            topics = [topic for topic in TOPICS if topic in {*self._trusted, *self._doubts.values()}]
            yield f"If those values are right as they stand, give {as_flag('trust', topics)}"
        if not (self._unknown or self._unmodelled):
            return
        guessed = [(guess, header) for _, header, guess in self._unknown if guess]
        others = [header for _, header, guess in self._unknown if not guess] + self._unmodelled
        flags = []
        if guessed:
            pairs = (f"{ours}={_pasteable(theirs)}" for ours, theirs in (*self._columns, *guessed))
            flags.append(as_flag("columns", pairs))
        if others:
            flags.append(as_flag("ignore_columns", map(_pasteable, (*self._ignored, *others))))
        yield (
            "A column that we do not know may hold a rule. Say which of ours it is with --columns=OURS=HEADER, "
            "or set it aside if the plan need not keep to it:"
        )
        yield f"  {' '.join(flags)}"

    def _find(self, header: str) -> str:
        """The user may leave out a unit in brackets."""
        first = split_header(header)[0]
        is_short = _entry(header) not in self._as_given and first.form == "bracket"
        return first.name if is_short else _entry(header)


def _entry(header: str) -> str:
    return column_key(header) or header.strip()


def _pasteable(header: str) -> str:
    """Punctuation does not matter to us, but some does to a shell or to a list."""
    return " ".join(re.sub(r"[^\w()\[\]./-]", " ", header).split()) if column_key(header) else header


def as_flag(name: str, values: Iterable[str]) -> str:
    """A flag with a list of values, in the quotes that every shell takes."""
    return f'"--{name}={",".join(dict.fromkeys(values))}"'
