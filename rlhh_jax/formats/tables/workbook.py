"""Excel workbooks. As with a table's columns, each sheet is used, only describes, or is refused."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from rlhh_jax.errors import Faults, InputError, listed
from rlhh_jax.formats.tables.context import as_flag
from rlhh_jax.formats.tables.headers import split_header, words_of
from rlhh_jax.formats.tables.sheets import SheetText, read_sheets
from rlhh_jax.formats.text import READ_ERRORS, TextFile

# The whole of a workbook is held in memory, at some ten times its unpacked size.
MAX_UNPACKED_BYTES = 2**27
# The titles that each table's sheet may have. The first is the one in the manual.
TITLES = {
    "customers": ("customers", "trips", "orders", "deliveries", "timetable"),
    "vehicles": ("vehicles", "fleet", "trucks", "vans", "vehicletypes"),
    "distances": ("distances", "distance", "distancematrix", "matrix"),
    "durations": ("durations", "duration", "durationmatrix", "timematrix"),
    "places": ("places",),
    "travel_times": ("traveltimes",),
}
_DESCRIBING = {
    *(
        "summary",
        "overview",
        "totals",
        "report",
        "statistics",
        "stats",
        "kpi",
        "kpis",
        "dashboard",
        "pivot",
        "chart",
    ),
    *(
        "results",
        "notes",
        "readme",
        "help",
        "info",
        "instructions",
        "about",
        "cover",
        "legend",
        "lists",
        "changelog",
    ),
}
_NUMBER = re.compile(r"(^|,)[-+]?\d[\d.:]*(,|$)")


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (*READ_ERRORS, ValueError):
        return False


class Workbook:
    """Empty sheets do not count, nor do the `ignored` ones."""

    def __init__(self, path: Path, ignored: Sequence[str] = ()) -> None:
        self._path, self._ignored = path, ignored
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            if size > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: it unpacks to over {MAX_UNPACKED_BYTES:,} bytes; save its sheets as CSV"
                )
            with warnings.catch_warnings(
                action="ignore"
            ):  # About styles and other things that we do not read.
                sheets = list(read_sheets(path.read_bytes()))
        except InputError:
            raise
        except Exception as error:  # openpyxl lets every kind through.
            raise InputError(f"{path}: the spreadsheet workbook is cut off or damaged: {error}") from error
        titles, unwanted = [words_of(sheet.title) for sheet in sheets], list(map(words_of, ignored))
        if absent := [repr(title) for title in ignored if words_of(title) not in titles]:
            raise InputError(f"{path}: ignore_sheets names {listed(absent)}, but there is no such sheet")
        self._unused = {
            sheet.title: sheet
            for sheet in sheets
            if (sheet.text.strip(",\n") or sheet.uncalculated) and words_of(sheet.title) not in unwanted
        }

    def has(self, role: str) -> bool:
        return bool(self._titled(role))

    def pass_over(self, role: str) -> bool:
        """Do not use the sheets of a role. True if there are any."""
        sheets = self._titled(role)
        for sheet in sheets:
            self._unused.pop(sheet.title, None)
        return bool(sheets)

    def sheet(self, role: str) -> TextFile | None:
        """The sheet with one of the role's `TITLES`. Case, spacing and a unit do not matter."""
        if not (sheets := self._titled(role)):
            return None
        if sheets[0].is_hidden:
            raise InputError(
                f"{self._path}: the sheet {sheets[0].title!r} is hidden. Show it if it counts, or give "
                f"{self._ignoring(sheets[:1])}"
            )
        return self._take(sheets[0])

    def main_sheet(self, role: str, fits: Callable[[TextFile], object] = bool) -> TextFile:
        """The sheet of that role, or else the only one that is shown, has no other role and `fits`."""
        if sheet := self.sheet(role):
            return sheet
        shown = [sheet for sheet in self._unused.values() if not sheet.is_hidden]
        free = [
            sheet for sheet in shown if not any(sheet in self._titled(other) for other in TITLES)
        ] or shown
        fitting = [sheet for sheet in free if fits(self._as_file(sheet))] or free
        fitting = [sheet for sheet in fitting if not _describes(sheet, ())] or fitting
        if len(fitting) == 1:
            return self._take(fitting[0])
        if not fitting:
            raise InputError(f"{self._path}: the workbook is empty, or all its sheets are hidden")
        titles = listed([repr(sheet.title) for sheet in shown])
        raise InputError(f"{self._path}: name one sheet {role!r}; its sheets are {titles}")

    def other_sheets(self, vocabulary: Collection[str], *, with_our_titles: bool) -> str | None:
        """The fault, if sheets that may hold rules are not taken. `vocabulary` has the words of single rules."""
        titled = [sheet for role in TITLES for sheet in self._titled(role)]
        others = [
            sheet
            for sheet in self._unused.values()
            if (sheet in titled) == with_our_titles and not (sheet.is_hidden or _describes(sheet, vocabulary))
        ]
        if not others:
            return None
        return (
            f"{self._path}: we have no use for the sheet{'s' * (len(others) > 1)} "
            f"{listed([repr(sheet.title) for sheet in others])}, which may hold rules. We read customers (with their "
            "depots), vehicles, distances and durations; or trips, places and travel_times. If the plan need not "
            f"keep to it, give {self._ignoring(others)}"
        )

    def _titled(self, role: str) -> list[SheetText]:
        return [
            sheet
            for title in TITLES[role]
            for sheet in self._unused.values()
            if any(
                heading.name == title for heading in split_header(sheet.title) if heading.form != "letters"
            )
        ]

    def _ignoring(self, sheets: Sequence[SheetText]) -> str:
        titles = (*self._ignored, *(sheet.title for sheet in sheets))
        return as_flag("ignore_sheets", (" ".join(words_of(title)) for title in titles))

    def _take(self, sheet: SheetText) -> TextFile:
        del self._unused[sheet.title]
        file = self._as_file(sheet)
        cause = "holds a formula with no value; open the workbook in a spreadsheet program and save it"
        Faults(f"{file.name}: the cell {cell} {cause}" for cell in sheet.uncalculated).raise_any()
        return file

    def _as_file(self, sheet: SheetText) -> TextFile:
        content = sheet.text.encode()
        file = TextFile(f"{self._path}, sheet {sheet.title}", len(content), lambda: io.BytesIO(content))
        file.hidden_lines, file.title = sheet.hidden_rows, sheet.title
        return file


def _describes(sheet: SheetText, vocabulary: Collection[str]) -> bool:
    if not _DESCRIBING.isdisjoint([*words_of(sheet.title), "".join(words_of(sheet.title))]):
        return True
    rows = [line for line in sheet.text.splitlines() if "," in line.strip(",")]
    if len(rows) == 1:
        return not (_NUMBER.search(rows[0]) and any(word in vocabulary for word in words_of(rows[0])))
    return not rows
