"""`rlhh paper`."""

import sys
from collections.abc import Sequence

from absl import flags
from tqdm import tqdm

from rlhh_jax.checkpoints.archive import load_checkpoint
from rlhh_jax.cli import instance_flags
from rlhh_jax.cli.command import INTERRUPTED, run_command
from rlhh_jax.cli.progress import progress_bar
from rlhh_jax.formats.data_dir import resolve_data_dir
from rlhh_jax.paper.plan import Plan
from rlhh_jax.paper.report import reproduce
from rlhh_jax.runtime.paths import as_path

USAGE = """
Run the experiments of Xu, Shen and Liu, and write one report with all their tables and figures beside ours.

Usage: rlhh paper [--flag=value ...]

It needs the instances of `rlhh download`. Each run is kept as it ends, and the same command resumes.
"""
_PROBLEMS = ("vrptw", "bdsp")


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_define_flags, _paper, argv, usage=USAGE)


def _define_flags(values: flags.FlagValues) -> None:
    flags.DEFINE_float(
        "time_limit",
        10.0,
        "The most seconds for a run. With 3600, each has the paper's own limit.",
        flag_values=values,
    )
    flags.DEFINE_float(
        "scale",
        1.0,
        "For a test: multiplies the limit and the numbers of instances, seeds and episodes.",
        flag_values=values,
    )
    for kind in _PROBLEMS:
        flags.DEFINE_string(
            f"{kind}_agent",
            f"{kind}-paper",
            "A checkpoint file, a training folder, or a shipped agent.",
            values,
        )
    flags.DEFINE_string("out", "runs/paper", "The folder for report.html, and for the runs so far.", values)
    flags.DEFINE_integer("num_workers", 1, "Local processes that make the runs.", 1, flag_values=values)
    instance_flags.define_data_dir(values)


def _paper(values: flags.FlagValues) -> int:
    bars: dict[str, tqdm] = {}

    def show(experiment: str, done: int, total: int) -> None:
        if experiment not in bars:
            bars[experiment] = progress_bar(
                desc=experiment,
                total=total,
                initial=done,
                unit="run",
                is_quiet=values.quiet,
            )
        bars[experiment].update(done - bars[experiment].n)
        if done == total:
            bars[experiment].close()

    agents = {kind: load_checkpoint(getattr(values, f"{kind}_agent")) for kind in _PROBLEMS}
    folders = as_path(values.out), resolve_data_dir(values.data_dir)
    try:
        summary, report = reproduce(
            Plan(*folders, agents, values.time_limit, values.scale, values.num_workers, show)
        )
    except KeyboardInterrupt:
        print("\ninterrupted; the same command resumes", file=sys.stderr)
        return INTERRUPTED
    finally:
        for bar in bars.values():
            bar.close()
    print(*summary, f"Report: {report}", sep="\n\n")
    return 0
