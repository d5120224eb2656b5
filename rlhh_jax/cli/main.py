"""The `rlhh` command, which hands over to one of its subcommands."""

import errno
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from rlhh_jax.cli.command import BAD_INPUT, CLOSED_PIPE, HELP_FLAGS

COMMANDS = {
    "solve": "Solve one instance, with a proved bound on how far from optimal the answer can be.",
    "train": "Train an agent that chooses the pricing heuristic.",
    "evaluate": "Compare an agent with the other policies, and write a report.",
    "paper": "Run the experiments of the paper, and write one report with its tables and figures.",
    "download": "Fetch the public benchmark instances.",
}


def main(argv: Sequence[str] | None = None) -> int:
    command, *arguments = (sys.argv[1:] if argv is None else argv) or [""]
    if command in COMMANDS:
        return int(importlib.import_module(f"rlhh_jax.cli.{command}").main(arguments))
    if command == "--version":
        version = importlib.import_module("importlib.metadata").version("rlhh_jax")
        print(f"rlhh {version}")
        return 0
    if command in HELP_FLAGS:
        print(_usage())
        return 0
    reason = f"unknown command {command!r}" if command else "name a command"
    print(f"error: {reason}\n\n{_usage()}", file=sys.stderr)
    return BAD_INPUT


def run_program(*command: str) -> NoReturn:
    """What `rlhh` and the scripts in launch/ do: `main` on the process's arguments, and exit with its status.

    Imports make many objects that live to the end. Left alone, the collector would search them again and again.
    """
    arguments = [*command, *sys.argv[1:]]
    if isinstance(sys.stdout, io.TextIOWrapper):  # A console may lack the letters of a customer's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.disable()
    if arguments and arguments[0] in COMMANDS:
        importlib.import_module(f"rlhh_jax.cli.{arguments[0]}")
    gc.freeze()
    gc.enable()
    try:
        status = main(arguments)
        sys.stdout.flush()
    except OSError as error:
        # A reader such as `head` has had enough, or the terminal has hung up. Python would flush again at exit.
        if not isinstance(error, BrokenPipeError) and (error.errno != errno.EIO or error.filename):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = CLOSED_PIPE
    sys.exit(status)


def _usage() -> str:
    commands = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    return (
        f"Usage: rlhh COMMAND [--flag=value ...]\n\n{commands}\n\n`rlhh COMMAND --help` explains its flags."
    )
