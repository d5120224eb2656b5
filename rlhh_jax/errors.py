"""The errors that the package raises on purpose."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

_MOST_FAULTS_SHOWN = 100


class InputError(ValueError):
    """A file, flag or argument is wrong. The message names the cause."""


class InvalidSolutionError(InputError):
    """A solution breaks a rule of its instance."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""


class SolverError(RuntimeError):
    """HiGHS reported a failure that a fresh start did not cure."""


class _SeveralFaults(InputError):
    faults: Sequence[str]


class Faults(list[str]):
    """The faults of one input, gathered so that a single message names them all."""

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """An `InputError` ends the block, and joins the faults."""
        try:
            yield
        except InputError as error:
            self.extend(error.faults if isinstance(error, _SeveralFaults) else [str(error)])

    @contextmanager
    def joining(self) -> Iterator[None]:
        """An `InputError` in the block is raised together with the faults so far."""
        with self.gathering():
            yield
            return
        self.raise_any()

    def raise_any(self) -> None:
        faults = list(dict.fromkeys(self))
        if len(faults) == 1:
            raise InputError(faults[0])
        if faults:
            lines = [f"there are {len(faults):,} faults:", *faults[:_MOST_FAULTS_SHOWN]]
            if len(faults) > _MOST_FAULTS_SHOWN:
                lines.append(f"and {len(faults) - _MOST_FAULTS_SHOWN:,} more")
            error = _SeveralFaults("\n  ".join(lines))
            error.faults = faults
            raise error


def listed(names: Collection[object], most: int = 10) -> str:
    """The first of these names, for a message."""
    shown = ", ".join(str(name) for name, _ in zip(names, range(most), strict=False))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
