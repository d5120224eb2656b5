"""`rlhh solve`."""

import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from absl import flags

from rlhh_jax.cli import instance_flags
from rlhh_jax.cli.command import NO_SOLUTION, run_command
from rlhh_jax.errors import InputError, listed
from rlhh_jax.plots.solutions import check_plot, plot_solution
from rlhh_jax.problems.bdsp import BDSP
from rlhh_jax.problems.files import check_output, read_solution
from rlhh_jax.problems.vrptw import VRPTW
from rlhh_jax.solver.presets import PRESETS
from rlhh_jax.solver.result import Progress, Result
from rlhh_jax.solver.solving import solve

USAGE = """
Solve one instance, with a proved bound on how far from optimal the answer can be.

Usage: rlhh solve --instance=FILE [--flag=value ...]

Ctrl-C returns the best solution so far. The exit status is 0 with a valid solution, 1 with none,
and 2 for bad input. The first solve after installing compiles for up to a minute.
"""


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_define_flags, _solve, argv, usage=USAGE)


def _define_flags(values: flags.FlagValues) -> None:
    for name, text in {
        "instance": "A Solomon, VRPLIB, CSV or Austrian JSON file, or a GTFS feed.",
        "out": "Where to write the solution: a .json, .sol or .csv file, or FOLDER/run_events.txt for TODS.",
        "plot": "Where to draw the solution: a .png, .svg or .pdf file.",
        "initial_solution": "A .sol or .json solution to bound and improve.",
        "policy": "What steers the solve: cascade (hand-written), random, rlhh (the agent), or one pricing action "
        "such as exact or be2. Default: rlhh with --checkpoint or --preset=paper, else cascade.",
        "checkpoint": "For rlhh: a checkpoint file, a training folder, or a shipped agent such as bdsp-fast.",
    }.items():
        flags.DEFINE_string(name, None, text, values)
    flags.DEFINE_enum(
        "preset",
        None,
        list(PRESETS),
        "full is our solver; under fast and paper the policy picks the pricing heuristic. "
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
        "Counted work, of about a microsecond each. With this alone, a solve repeats exactly.",
        flag_values=values,
    )
    flags.DEFINE_integer("seed", 0, "For all random choices.", 0, flag_values=values)
    instance_flags.define(values)


def _solve(values: flags.FlagValues) -> int:
    if not values.instance:
        raise InputError("give --instance=FILE; --help lists the flags")
    problem = instance_flags.read(values, values.instance)
    if values.out:
        if Path(values.out).resolve() == Path(values.instance).resolve():
            raise InputError(f"--out would overwrite the instance {values.instance}")
        check_output(values.out, problem)
    if values.plot:
        check_plot(values.plot)
    line = _LiveLine()
    result = solve(
        problem,
        preset=values.preset,
        policy=values.policy,
        checkpoint=values.checkpoint,
        time_limit=values.time_limit,
        work_limit=values.work_limit,
        seed=values.seed,
        initial_solution=read_solution(values.initial_solution, problem) if values.initial_solution else None,
        callback=None if values.quiet else line.show,
    )
    line.clear()
    is_solved = result.cost is not None
    try:
        if values.out and (is_solved or Path(values.out).suffix.lower() == ".json"):
            result.save(values.out)
    except InputError:
        print(_summary(result), _routes(result), sep="\n")
        raise
    try:
        print(_summary(result))
        if is_solved:
            print(f"Written to {values.out}" if values.out else _routes(result))
    finally:  # Even if nobody reads on.
        if is_solved and values.plot:
            plot_solution(result, values.plot)
            print(f"Drawn in {values.plot}")
    return 0 if is_solved else NO_SOLUTION


class _LiveLine:
    """One line that a terminal rewrites. A log gets a new line every few seconds."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._shown_at = -math.inf

    def show(self, progress: Progress) -> None:
        is_news = self._in_place and progress.action is None
        if is_news or time.monotonic() - self._shown_at > (0.1 if self._in_place else 5.0):
            self._shown_at = time.monotonic()
            text = (
                f"{progress.seconds:6.1f} s  {progress.operator or progress.phase:<24}{_standing(progress)}"
            )
            print(f"\r{text}\x1b[K" if self._in_place else f"{text}\n", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._in_place:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _standing(state: Progress | Result) -> str:
    cost, bound = (
        "none" if value is None else f"{round(value, 4):.12g}" for value in (state.cost, state.lower_bound)
    )
    return f"cost {cost}, bound {bound}" + ("" if state.gap is None else f", gap {state.gap:.2%}")


def _summary(result: Result) -> str:
    problem = result.problem
    if isinstance(problem, VRPTW):
        fleet = "" if problem.max_vehicles is None else f", at most {problem.max_vehicles} vehicles"
        instance = f"{problem.size} customers, rounding {problem.rounding}{fleet}"
        solution = f"{len(result.paths)} routes"
    else:
        assert isinstance(problem, BDSP)
        minutes = sum(problem.rule_set.assess(path).work for path in result.paths)
        instance, solution = (
            _timetable(problem),
            f"{len(result.paths)} drivers, {round(minutes, 4):.10g} working minutes",
        )
    outcome = {
        "infeasible": "it is proved that no solution exists",
        "unknown": "no solution was found, and none is ruled out; try a longer --time_limit",
    }.get(result.status, f"{_standing(result)}; {solution}")
    root = f"; the root {'converged' if result.converged else 'stopped'} after {result.iterations} iterations"
    return (
        f"{problem.name}: {instance}\n{result.status}: {outcome}\n"
        f"{result.seconds.total:.2f} s{', interrupted' if result.interrupted else ''}; "
        f"preset {result.preset}, policy {result.policy}{root if result.iterations else ''}"
    )


def _timetable(problem: BDSP) -> str:
    timetable, parts = problem.timetable, [f"{problem.size} trips"]
    if problem.left_out:
        parts[0] += f" ({len(problem.left_out)} more left out)"
    if problem.rule_set.agreement:
        parts.append(f"rules {problem.rule_set.agreement}")
    if timetable.depots:
        parts.append(f"depots {listed(timetable.depots)}")
    elif timetable.has_places:
        parts.append("no depots, so duties start and end where their trips do")
    else:
        parts.append("no places, so drivers need no time to travel")
    return ", ".join(parts)


def _routes(result: Result) -> str:
    noun = "Route" if isinstance(result.problem, VRPTW) else "Duty"
    return "\n".join(
        f"{noun} {number}: {' '.join(map(str, route))}" for number, route in enumerate(result.routes, 1)
    )
