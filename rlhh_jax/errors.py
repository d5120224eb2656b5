"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """A file, flag or argument is wrong. The message names the cause."""


class InvalidSolutionError(InputError):
    """A solution breaks a rule of its instance."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""


class SolverError(RuntimeError):
    """HiGHS reported a failure that a fresh start did not cure."""
