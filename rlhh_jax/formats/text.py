"""Reading text as people save it: any usual encoding and line end, a line at a time."""

import codecs
import io
import logging
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO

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
# UTF-32's mark comes before UTF-16's, which it starts with.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e]")


class TextFile:
    """A text that can be read many times, in little memory, and that words the errors about itself."""

    def __init__(self, name: str, size: int, opener: Callable[[], IO[bytes]]) -> None:
        self.name, self._opener, self._warned = name, opener, False
        if size > MAX_FILE_BYTES:
            raise self.error(f"its {size:,} bytes are more than the limit of {MAX_FILE_BYTES:,}")

    @classmethod
    def at(cls, path: Path) -> "TextFile":
        try:
            size = path.stat().st_size
        except (OSError, ValueError) as error:
            raise unreadable(path, error) from error
        if not path.is_file():
            raise InputError(f"cannot read {path}: it is a {'folder' if path.is_dir() else 'device or pipe'}")
        return cls(str(path), size, lambda: path.open("rb"))

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}: {cause}" if line is None else f"{self.name}, line {line}: {cause}")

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

    def lines(self, *, wrap: bool = False) -> Iterator[tuple[int, str]]:
        """Numbered lines, with their ends. With `wrap`, a very long one comes in pieces of whole words."""
        number, carried = 1, ""
        try:
            with self._opener() as raw, self._decoder(raw) as text:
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
            raise self.error("it is cut off or damaged: its UTF-16 or UTF-32 text does not decode") from error
        except READ_ERRORS as error:
            raise unreadable(self.name, error) from error

    def _decoder(self, raw: IO[bytes]) -> io.TextIOWrapper:
        start = raw.read(512)
        raw.seek(0)
        for signature, kind in _BINARY_KINDS.items():
            if start.startswith(signature):
                raise self.error(f"it is {kind}")
        encoding = _encoding(start)
        return io.TextIOWrapper(raw, encoding, "surrogateescape" if encoding == "utf-8" else "strict")

    def _cleaned(self, line: str, number: int) -> str:
        if "\0" in line:
            raise self.error("it holds binary data, not text", number)
        if not line.isascii():
            if _UNDECODED.search(line):
                line = self._from_code_page(line, number)
            line = _INVISIBLE.sub("", line)
        return line.rstrip("\x1a")  # The end-of-file mark of DOS.

    def _from_code_page(self, line: str, number: int) -> str:
        """Digits and separators are alike in all code pages, so a wrong guess can only misspell a name."""
        if not self._warned:
            self._warned = True
            logger.warning(
                "%s, line %d is not UTF-8 and is read as Windows-1252. If names look wrong, use UTF-8.",
                self.name,
                number,
            )
        raw = line.encode(errors="surrogateescape")
        try:
            return raw.decode("cp1252")
        except UnicodeDecodeError:
            return raw.decode("latin-1")


def unreadable(name: object, error: Exception) -> InputError:
    return InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
