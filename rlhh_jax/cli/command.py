"""What every command shares: parsing flags, `--help`, warnings and exit statuses."""

import logging
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from absl import flags

from rlhh_jax.errors import InputError, MissingExtraError, SolverError
from rlhh_jax.formats.settings import closest_name
from rlhh_jax.runtime.signals import termination_as_ctrl_c

NO_SOLUTION = 1
BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141

HELP_FLAGS = frozenset({"-h", "-help", "--help", "--helpfull"})


def run_command(
    define_flags: Callable[[flags.FlagValues], None],
    execute: Callable[[flags.FlagValues], int],
    argv: Sequence[str] | None,
    *,
    usage: str,
) -> int:
    """Parse `argv` (without the program's name; None for the process's own) and return the exit status.

    Each call has flags of its own, so those that libraries define globally never show.
    """
    arguments = list(sys.argv[1:] if argv is None else argv)
    flag_values = flags.FlagValues()
    define_flags(flag_values)
    flags.DEFINE_boolean("quiet", False, "Print only results, warnings and errors: no progress.", flag_values)
    if HELP_FLAGS.intersection(arguments):
        print(_help_text(flag_values, usage))
        return 0
    try:
        _parse(flag_values, arguments)
        with (
            termination_as_ctrl_c(),
            _messages_on_stderr(logging.WARNING if flag_values.quiet else logging.INFO),
        ):
            return execute(flag_values)
    except (InputError, MissingExtraError, SolverError) as error:
        print(f"error: {error}", file=sys.stderr)
        return NO_SOLUTION if isinstance(error, SolverError) else BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED


def _parse(flag_values: flags.FlagValues, arguments: list[str]) -> None:
    try:
        _, *left_over = flag_values(["rlhh", *arguments])
    except flags.UnrecognizedFlagError as error:
        close = closest_name(error.flagname.replace("-", "_"), list(flag_values))
        hint = f" Did you mean --{close}?" if close else ""
        raise InputError(
            f"Unknown command line flag '{error.flagname}'.{hint}\n--help lists the flags."
        ) from error
    except (flags.Error, ValueError) as error:  # The second is absl's answer to --noquiet=1.
        raise InputError(f"{str(error).strip()}\n--help lists the flags.") from error
    if left_over:
        raise InputError(
            f"unexpected argument {left_over[0]!r}. Flags are written --name=value, "
            "with commas between several values and quotes around a glob."
        )


def _help_text(flag_values: flags.FlagValues, usage: str) -> str:
    lines = [usage.strip(), "", "Flags:"]
    for name in flag_values:
        flag = flag_values[name]
        has_default = flag.default is not None and flag.default is not False and flag.default != []
        default = f" Default: {str(flag.default_as_str).strip(chr(39))}." if has_default else ""
        lines.append(f"  --[no]{name}" if flag.boolean else f"  --{name}")
        lines += textwrap.wrap(flag.help + default, 100, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


@contextmanager
def _messages_on_stderr(least_level: int) -> Iterator[None]:
    """Show what the package logs, once, whatever other libraries do to the root logger."""
    logger = logging.getLogger("rlhh_jax")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("note: %(message)s"))
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(least_level)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
