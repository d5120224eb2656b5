"""The files of a GTFS feed, in a folder or a zip archive. Nothing is unpacked to disk."""

import logging
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath

from rlhh_jax.errors import InputError
from rlhh_jax.formats.tables.cells import quoted
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.delimited import find_header
from rlhh_jax.formats.tables.fields import Field
from rlhh_jax.formats.tables.headers import column_key
from rlhh_jax.formats.tables.table import Row, Table
from rlhh_jax.formats.text import READ_ERRORS, WORKBOOK, TextFile, unreadable

logger = logging.getLogger(__name__)

# The files that define each kind of id.
_DEFINED_IN = {
    "trip_id": ("trips.txt",),
    "route_id": ("routes.txt",),
    "service_id": ("calendar.txt", "calendar_dates.txt"),
}
_NAMES = {
    f"{name}.txt"
    for name in (
        "routes",
        "trips",
        "stops",
        "stop_times",
        "calendar",
        "calendar_dates",
        "frequencies",
        "transfers",
    )
}


class Feed:
    def __init__(self, path: Path, files: dict[str, TextFile]) -> None:
        self.path, self.files = path, files
        for name in ("stop_times.txt", "trips.txt"):
            if name not in files:
                raise self.error(
                    f"it has no {name}, so it is not a GTFS feed. Give a feed or one instance file"
                )

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def rows(
        self, name: str, *required: str, optional: tuple[str, ...] = (), may_lack: bool = False
    ) -> Iterator[Row]:
        """The rows of one file. There are none if the feed lacks it, if it is empty, or if it `may_lack` a column."""
        file = self.files.get(name)
        if file is None or not file.head(1):
            return
        fields = {
            field: Field(column_key(field), sparse=field in optional or may_lack)
            for field in required + optional
        }
        first = column_key(required[0])
        header = find_header(file, lambda header: first in map(column_key, header.names), ReadContext())
        if header is None and may_lack:
            return
        if header is None:
            raise file.error(f"there is no header with the column {required[0]}")
        table = Table(file, header, fields, has_comments=False)
        table.require(*required)
        yield from table.rows()

    def linked_rows(
        self, name: str, *required: str, optional: tuple[str, ...] = (), links: Iterable[str]
    ) -> Iterator[Row]:
        """As `rows`, with a warning if a field of `links` names nothing, since the row is then left out.

        It is no error, because published feeds often have such rows.
        """
        defined = {
            field: {cells[field] for source in _DEFINED_IN[field] for _, cells in self.rows(source, field)}
            for field in links
            if name in self.files and self.files.keys() & _DEFINED_IN[field]
        }
        for row in self.rows(name, *required, optional=optional):
            for field in [field for field, ids in defined.items() if row.cells[field] not in ids]:
                del defined[field]
                logger.warning(
                    "%s, line %d: %s %s is not in %s. Such rows are left out.",
                    self.files[name].name,
                    row.line,
                    field,
                    quoted(row.cells[field]),
                    " or ".join(_DEFINED_IN[field]),
                )
            yield row


def is_feed(path: Path) -> bool:
    """Whether `path` is a folder or a zip archive, whole or not: no other format is."""
    try:
        if not path.is_file():
            return path.is_dir()
        with path.open("rb") as file:
            return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    except OSError as error:
        raise unreadable(path, error) from error


@contextmanager
def open_feed(path: Path, code_page: str | None) -> Iterator[Feed]:
    try:
        if path.is_dir():
            files = {
                file.name.lower(): TextFile.at(file, code_page)
                for file in path.iterdir()
                if file.name.lower() in _NAMES
            }
            yield Feed(path, files)
        else:
            with zipfile.ZipFile(path) as archive:
                yield Feed(path, _members(path, archive, code_page))
    except OSError as error:
        raise unreadable(path, error) from error
    except (*READ_ERRORS, UnicodeError) as error:
        raise InputError(f"{path}: the zip archive is cut off or damaged: {error}") from error


def _members(path: Path, archive: zipfile.ZipFile, code_page: str | None) -> dict[str, TextFile]:
    """The feed's files, which may lie in a folder of the archive. None is read past its stated size."""
    if {"xl/workbook.bin", "content.xml"}.intersection(archive.namelist()):
        raise InputError(f"{path}: it is {WORKBOOK}")
    files: dict[str, TextFile] = {}
    for member in archive.infolist():
        name = PurePosixPath(member.filename.replace("\\", "/")).name.lower()
        if name in files:
            raise InputError(f"{path}: it holds {name} twice; give one feed at a time")
        if name in _NAMES:
            files[name] = TextFile(
                f"{path}/{member.filename}", member.file_size, partial(archive.open, member), code_page
            )
    return files
