"""Where the tables of one instance come from: its own file, the sheets beside it, or the files of options."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path

from rlhh_jax.errors import InputError
from rlhh_jax.formats.detect import find_instance_header
from rlhh_jax.formats.tables.context import ReadContext
from rlhh_jax.formats.tables.delimited import find_header
from rlhh_jax.formats.tables.workbook import Workbook, is_workbook
from rlhh_jax.formats.text import TextFile
from rlhh_jax.formats.timetables.trip_columns import is_timetable_header
from rlhh_jax.runtime.paths import as_path


class Sources:
    """`rule_words` are those by which a sheet of a single row is known to hold a rule."""

    def __init__(
        self, path: Path, ignored_sheets: Sequence[str], rule_words: Collection[str], context: ReadContext
    ) -> None:
        self._path, self._rule_words, self._context = path, rule_words, context
        self.workbook = Workbook(path, ignored_sheets) if is_workbook(path) else None
        if ignored_sheets and self.workbook is None:
            raise InputError(f"{path}: ignore_sheets does not apply to a file that is no workbook")

    def instance(self, has_matrix: bool) -> tuple[TextFile, bool]:
        """The file of the customers or trips, and whether they have a matrix, from an option or as a sheet."""
        workbook, context = self.workbook, self._context
        if workbook is None:
            return context.open(self._path), has_matrix
        has_matrix |= workbook.has("distances") or workbook.has("durations")
        file = workbook.main_sheet("customers", lambda file: find_instance_header(file, context, has_matrix))
        # Now, since what such a sheet holds may be why the others cannot be read.
        self.refuse_other_sheets(with_our_titles=False)
        if workbook.has("travel_times") and not find_header(file, is_timetable_header, context):
            has_matrix = True
        return file, has_matrix

    def table(self, role: str, option: object) -> TextFile | None:
        """An option's file goes before the workbook's sheet. None if there is neither, or the option holds data."""
        if option is None:
            return self.workbook.sheet(role) if self.workbook else None
        if self.workbook and self.workbook.pass_over(role):
            self._context.remark(f"the {role} that were given, in place of the workbook's sheet")
        if not isinstance(option, str | os.PathLike):
            return None
        path = as_path(option)
        return Workbook(path).main_sheet(role) if is_workbook(path) else self._context.open(path)

    def refuse_other_sheets(self, *, with_our_titles: bool = True) -> None:
        if self.workbook and (
            fault := self.workbook.other_sheets(self._rule_words, with_our_titles=with_our_titles)
        ):
            self._context.refuse(fault)
