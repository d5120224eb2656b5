"""How columns are known by their headers, and what the user says of those that we do not know."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from rlhh_jax.errors import InputError, listed

UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def column_key(name: str) -> str:
    """A header cell without its case, spaces, punctuation and unit: "Ready time (min)" is "readytime"."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    return "no" if name == "#" else re.sub(r"[\W_]", "", UNIT.sub("", name))


class ColumnChoices:
    """The options `columns`, from our name for a column to the file's, and `ignore_columns`.

    They apply to each table of an instance that has such a column.
    """

    def __init__(self, columns: Mapping[str, str] | None = None, ignored: Iterable[str] = ()) -> None:
        self._meanings = {_plain(theirs): ours for ours, theirs in (columns or {}).items()}
        self._ignored = dict.fromkeys(map(_plain, ignored))
        self._as_given = {_plain(name): name for name in (*(columns or {}).values(), *ignored)}
        if len(self._as_given) < len(columns or {}) + len(self._ignored):
            raise InputError("columns and ignore_columns must not name one column twice")
        self._seen: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._as_given)

    def meaning(self, name: str) -> str | None:
        """Our name for a column that the user has explained."""
        return self._meanings.get(self._entry(name))

    def ignores(self, name: str) -> bool:
        return self._entry(name) in self._ignored

    def key(self, name: str) -> str:
        return (
            column_key(name)
            if not self
            else ""
            if self.ignores(name)
            else column_key(self.meaning(name) or name)
        )

    def note_seen(self, names: Sequence[str]) -> None:
        self._seen.update(map(self._entry, names))

    def require_all_seen(self, source: object) -> None:
        if absent := [repr(name) for entry, name in self._as_given.items() if entry not in self._seen]:
            raise InputError(
                f"{source}: columns or ignore_columns names {listed(absent)}, but no table has such a column"
            )

    def _entry(self, name: str) -> str:
        """The user may leave out the unit."""
        return _plain(name) if _plain(name) in self._as_given else column_key(name)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold()) or name.strip()


NO_CHOICES = ColumnChoices()
