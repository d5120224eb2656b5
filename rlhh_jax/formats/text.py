"""Reading text as people save it: any usual encoding and line end, a line at a time."""

import io
import json
import logging
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import IO, Any

import chardet

from rlhh_jax.errors import InputError

logger = logging.getLogger(__name__)

# Room for a full matrix of 5,000 customers with every digit of each float.
MAX_FILE_BYTES = 2**30
MAX_LINE_LENGTH = 2**20
# What reading a file, or a member of a damaged or encrypted archive, can raise.
READ_ERRORS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)

WORKBOOK = (
    "a spreadsheet workbook of a kind that we do not read; save it as .xlsx without a password, or as CSV"
)
_UNDECODABLE = (
    "it is cut off, binary data, or text in another encoding; "
    "save it as UTF-8, or give one such as --encoding=cp1250"
)
_BINARY_KINDS = {
    b"\xd0\xcf\x11\xe0": WORKBOOK,
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"BZh91AY": "a bzip2 archive; unpack it first",
    b"\xfd7zXZ": "an xz archive; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"%PDF-": "a PDF document, not plain text",
    b"{\\rtf": "a rich text document; save it as plain text",
    b"PAR1\x15": "a Parquet file; save the table as CSV",
    b"\x89PNG": "a picture, not plain text",
}
# Unicode shows in the bytes. Which code page others are in does not: asked to choose, the library misspells a
# third of short Western European tables. So it is offered one.
_UNICODE = [
    "ascii",
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "utf-32-le",
    "utf-32-be",
]
_USUAL_CODE_PAGE = "cp1252"
_DOS_END_MARK = "\x1a"
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e]")
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class TextFile:
    """A text that can be read many times, and that words the errors about itself.

    `code_page` is its encoding if that is not Unicode. A sheet has a `title`, and may have `hidden_lines`.
    """

    title = ""
    hidden_lines: Collection[int] = ()

    def __init__(
        self, name: str, size: int, opener: Callable[[], IO[bytes]], code_page: str | None = None
    ) -> None:
        self.name, self._opener, self._code_page = name, opener, code_page
        if size > MAX_FILE_BYTES:
            raise self.error(f"its {size:,} bytes are more than the limit of {MAX_FILE_BYTES:,}")

    @classmethod
    def at(cls, path: Path, code_page: str | None = None) -> "TextFile":
        try:
            size = path.stat().st_size
        except (OSError, ValueError) as error:
            raise unreadable(path, error) from error
        if not path.is_file():
            raise InputError(f"cannot read {path}: it is a {'folder' if path.is_dir() else 'device or pipe'}")
        return cls(str(path), size, lambda: path.open("rb"), code_page)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {cause}")

    def place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, line {line}"

    def head(self, count: int = 100) -> list[tuple[int, str]]:
        """The first lines that are not blank, by which a format is known."""
        lines = ((number, line[:10_000]) for number, line in self.lines(wrap=True) if line.strip())
        return list(islice(lines, count))

    def read(self, most_characters: int) -> str:
        """The whole of a small text."""
        whole = io.StringIO()
        for _, line in self.lines(wrap=True):
            whole.write(line)
            if whole.tell() > most_characters:
                raise self.error(f"it is longer than the limit of {most_characters:,} characters")
        return whole.getvalue()

    def json(self, most_characters: int, **options: Any) -> Any:
        """The whole text as JSON. The `options` are those of `json.loads`."""
        text = self.read(most_characters)
        try:
            return json.loads(text, **options)
        except (ValueError, RecursionError) as error:
            cause = f"it is cut off, or not valid JSON: {getattr(error, 'msg', error)}"
            raise self.error(cause, getattr(error, "lineno", None)) from error

    def lines(self, *, wrap: bool = False) -> Iterator[tuple[int, str]]:
        """Numbered lines, with their ends. With `wrap`, a very long one comes in pieces of whole words."""
        number, carried = 1, ""
        try:
            encoding = self._encoding
            with self._opener() as raw, io.TextIOWrapper(raw, encoding) as text:
                while piece := text.readline(MAX_LINE_LENGTH):
                    line, carried = carried + piece, ""
                    if len(piece) == MAX_LINE_LENGTH and not piece.endswith("\n"):
                        cut = max(map(line.rfind, " \t;")) + 1
                        if not wrap or not cut:
                            raise self.error(f"the line has over {MAX_LINE_LENGTH:,} characters", number)
                        line, carried = line[:cut], line[cut:]
                    yield number, self._cleaned(line, number)
                    number += line.endswith("\n")
                if carried:
                    yield number, self._cleaned(carried, number)
        except UnicodeError as error:
            raise self.error(_UNDECODABLE) from error
        except READ_ERRORS as error:
            raise unreadable(self.name, error) from error

    @cached_property
    def _encoding(self) -> str:
        with self._opener() as raw:
            content = raw.read()
        for signature, kind in _BINARY_KINDS.items():
            if content.startswith(signature):
                raise self.error(f"it is {kind}")
        code_page = self._code_page or _USUAL_CODE_PAGE
        try:
            encoding = chardet.detect(
                content.removesuffix(_DOS_END_MARK.encode()),
                max_bytes=len(content) + 1,
                include_encodings=[*_UNICODE, code_page],
                no_match_encoding=code_page,
                compat_names=False,
            )["encoding"]
        except ValueError as error:
            raise InputError(
                f"encoding must be one such as cp1250 or shift_jis, got {code_page!r}"
            ) from error
        if encoding is None:
            raise self.error(_UNDECODABLE)
        if encoding == _USUAL_CODE_PAGE and not self._code_page:
            logger.warning("%s is read as Windows-1252. If names look wrong, give its --encoding.", self.name)
        return encoding

    def _cleaned(self, line: str, number: int) -> str:
        if "\0" in line:
            raise self.error(_UNDECODABLE, number)
        return (line if line.isascii() else _INVISIBLE.sub("", line)).removesuffix(_DOS_END_MARK)


def unreadable(name: object, error: Exception) -> InputError:
    return InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}")


def fit_for_xml(text: str) -> str:
    """The text with a space for each character that no XML file may hold."""
    return _FORBIDDEN_IN_XML.sub(" ", text)
