"""`rlhh solve`."""

import math
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from absl import flags

from rlhh_jax.cli import instance_flags
from rlhh_jax.cli.command import NO_SOLUTION, run_command
from rlhh_jax.cli.plan_files import PlanFiles
from rlhh_jax.cli.summary import routes, standing, summary
from rlhh_jax.errors import InputError
from rlhh_jax.plots.solutions import check_plot, plot_solution
from rlhh_jax.policies.sized_actions import SteeringSettings
from rlhh_jax.problems.files import check_output, read_solution
from rlhh_jax.solver.presets import PRESETS
from rlhh_jax.solver.result import Progress, Result
from rlhh_jax.solver.solving import MAX_DEFAULT_WORKERS, solve

USAGE = """
Solve one instance, with a proved bound on how far from optimal the answer can be.

Usage: rlhh solve --instance=FILE [--flag=value ...]

Ctrl-C, SIGTERM and SIGHUP return the best solution so far. The exit status is 0 with a valid solution,
1 with none, and 2 for bad input.
The first solve after installing compiles for up to a minute.
"""

_INPUTS = ("instance", "vehicles", "distances", "durations", "places", "travel_times")


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_define_flags, _solve, argv, usage=USAGE)


def _define_flags(values: flags.FlagValues) -> None:
    steering = SteeringSettings()
    for name, text in {
        "instance": "A Solomon, VRPLIB, CSV, Excel or Austrian JSON file, or a GTFS feed.",
        "plot": "Where to draw the solution: a .png, .svg or .pdf file.",
        "initial_solution": "A .sol or .json solution to bound and improve.",
        "policy": "What steers the solve: rlhh (the agent), cascade (hand-written), bandit, random, or one pricing "
        "action such as exact or be2. Default: rlhh with --checkpoint, under paper and timed, and under full for "
        f"{steering.least_size:,} to {steering.most_size:,} trips; else cascade.",
        "checkpoint": "For rlhh: a checkpoint file, a training folder, or a shipped agent such as bdsp-fast.",
    }.items():
        flags.DEFINE_string(name, None, text, values)
    flags.DEFINE_multi_string(
        "out",
        [],
        "Where to write the solution: a .json, .sol, .csv, .xlsx or .geojson file, or FOLDER/run_events.txt for "
        "TODS. It is kept up to date during a long solve, and the flag may be given several times.",
        values,
    )
    flags.DEFINE_enum(
        "preset",
        None,
        list(PRESETS),
        "full is our solver; under fast, timed and paper the policy picks the pricing heuristic. "
        "Default: the checkpoint's; fast with rlhh or a pricing action; else full.",
        values,
    )
    flags.DEFINE_float(
        "time_limit",
        None,
        "Seconds, or inf. Default: a tenth of the size, at least 10 and at most 300.",
        flag_values=values,
    )
    flags.DEFINE_float(
        "work_limit",
        None,
        "Counted work, of about a microsecond each. With this alone, a solve repeats exactly for a given "
        "--num_workers.",
        flag_values=values,
    )
    flags.DEFINE_float(
        "gap",
        None,
        "Stop once a gap of at most this share of the cost is proved, such as 0.01 for 1%. The limits still hold.",
        flag_values=values,
    )
    flags.DEFINE_integer("seed", 0, "For all random choices.", 0, flag_values=values)
    flags.DEFINE_integer(
        "num_workers",
        None,
        f"Threads. Default: one per core, up to {MAX_DEFAULT_WORKERS}.",
        1,
        flag_values=values,
    )
    instance_flags.define(values)


def _solve(values: flags.FlagValues) -> int:
    if not values.instance:
        raise InputError("give --instance=FILE; --help lists the flags")
    problem = instance_flags.read(values, values.instance)
    outs = list(dict.fromkeys(filter(None, values.out)))
    for out in outs:
        for name in _INPUTS:
            if (given := values[name].value) and Path(out).resolve() == Path(given).resolve():
                raise InputError(f"--out would overwrite the {name} {given}")
        check_output(out, problem)
    if values.plot:
        check_plot(values.plot)
    start = read_solution(values.initial_solution, problem) if values.initial_solution else None
    line, files = _LiveLine(), PlanFiles(outs)
    with files.kept_current():
        result = solve(
            problem,
            preset=values.preset,
            policy=values.policy,
            checkpoint=values.checkpoint,
            time_limit=values.time_limit,
            work_limit=values.work_limit,
            gap=values.gap,
            seed=values.seed,
            num_workers=values.num_workers,
            initial_solution=start,
            callback=None if values.quiet else line.show,
            on_solution=files.offer if outs else None,
        )
        files.offer(result)
    line.clear()
    try:
        _print_outcome(result, outs, files)
    finally:  # Even if nobody reads on.
        if result.cost is not None and values.plot:
            plot_solution(result, values.plot)
            print(f"Drawn in {values.plot}")
    files.faults.raise_any()
    return NO_SOLUTION if result.cost is None else 0


def _print_outcome(result: Result, outs: Sequence[str], files: PlanFiles) -> None:
    print(summary(result))
    if result.cost is not None:
        print(f"Written to {', '.join(files.written)}" if files.written else routes(result))
    elif kept := [out for out in outs if out not in files.written and Path(out).exists()]:
        print(f"Kept the earlier {', '.join(kept)}")


class _LiveLine:
    """One line that a terminal rewrites. A log gets a new line every few seconds."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._shown_at = -math.inf

    def show(self, progress: Progress) -> None:
        is_news = self._in_place and progress.action is None
        if is_news or time.monotonic() - self._shown_at > (0.1 if self._in_place else 5.0):
            self._shown_at = time.monotonic()
            text = f"{progress.seconds:6.1f} s  {progress.operator or 'start':<24}{standing(progress)}"
            if progress.open_nodes:
                text += f", {progress.open_nodes} open node{'s' * (progress.open_nodes > 1)}"
            self._print(f"\r{text}\x1b[K" if self._in_place else f"{text}\n")

    def clear(self) -> None:
        if self._in_place:
            self._print("\r\x1b[K")

    @staticmethod
    def _print(text: str) -> None:
        with suppress(OSError):  # A terminal that has gone, or a full log, must not end the solve.
            print(text, end="", file=sys.stderr, flush=True)
