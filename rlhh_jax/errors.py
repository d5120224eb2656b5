"""The errors that the package raises on purpose."""

from collections.abc import Collection


class InputError(ValueError):
    """A file, flag or argument is wrong. The message names the cause."""


class InvalidSolutionError(InputError):
    """A solution breaks a rule of its instance."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""


class SolverError(RuntimeError):
    """HiGHS reported a failure that a fresh start did not cure."""


def listed(names: Collection[object], most: int = 10) -> str:
    """The first of these names, for a message."""
    shown = ", ".join(str(name) for name, _ in zip(names, range(most), strict=False))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
