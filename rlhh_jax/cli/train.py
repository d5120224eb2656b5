"""`rlhh train`."""

import dataclasses
import re
import sys
from collections.abc import Sequence
from typing import Any

from absl import flags
from tqdm import tqdm

from rlhh_jax.checkpoints.archive import current_validations
from rlhh_jax.cli import instance_flags, worker_flags
from rlhh_jax.cli.command import INTERRUPTED, run_command
from rlhh_jax.cli.progress import progress_bar
from rlhh_jax.errors import InputError
from rlhh_jax.formats.data_dir import expand_instances
from rlhh_jax.solver.presets import PRESETS
from rlhh_jax.training.distributions import Instances
from rlhh_jax.training.settings import TrainSettings
from rlhh_jax.training.trainer import TrainProgress, train

USAGE = """
Train an agent that chooses the pricing heuristic at each iteration, or with --preset=full the next operator.

Usage: rlhh train --problem=bdsp|vrptw --num_episodes=N [--flag=value ...]

Training again with the same --workdir resumes the run. Ctrl-C saves it first.
"""


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_define_flags, _train, argv, usage=USAGE)


def _define_flags(values: flags.FlagValues) -> None:
    flags.DEFINE_enum(
        "problem", None, ["bdsp", "vrptw"], "What to train on; --instances may say instead.", values
    )
    flags.DEFINE_integer(
        "num_episodes", 200, "The total, with those made before a resume.", 1, flag_values=values
    )
    flags.DEFINE_enum(
        "preset",
        "paper",
        list(PRESETS),
        "The paper's method; that rewarded for time; our fast root; or the whole solver.",
        values,
    )
    flags.DEFINE_string("workdir", None, "The run's folder. Default: runs/PROBLEM-PRESET.", values)
    flags.DEFINE_integer(
        "seed", 0, "For instances, exploration and the first weights.", 0, flag_values=values
    )
    flags.DEFINE_list("instances", [], "Files, folders or globs to train and validate on.", values)
    flags.DEFINE_string(
        "initial_agent",
        None,
        "One to fine-tune: a checkpoint file, a training folder, or a shipped agent.",
        values,
    )
    worker_flags.define(values, "play episodes", None)
    instance_flags.define_data_dir(values)
    explanations = dict(re.findall(r"^ {8}(\w+): (.*)$", TrainSettings.__doc__ or "", re.MULTILINE))
    by_preset = {name: dataclasses.asdict(TrainSettings.for_preset(name)) for name in PRESETS}
    for name, default in by_preset["paper"].items():
        defaults = ", ".join(f"{settings[name]} ({preset})" for preset, settings in by_preset.items())
        help_text = f"{explanations.get(name, '')} Default: {defaults}."
        if isinstance(default, bool):
            flags.DEFINE_boolean(name, None, help_text, values)
        elif isinstance(default, int):
            flags.DEFINE_integer(name, None, help_text, flag_values=values)
        elif isinstance(default, float):
            flags.DEFINE_float(name, None, help_text, flag_values=values)
        else:
            flags.DEFINE_list(name, None, help_text, values)
    instance_flags.define(values)


def _train(values: flags.FlagValues) -> int:
    instances, kind = _instances(values)
    workdir = values.workdir or f"runs/{kind}-{values.preset}"
    bars: list[tqdm] = []

    def show(progress: TrainProgress) -> None:
        if not bars:  # Made late, so that a resumed run's rate counts only its own episodes.
            bars.append(
                progress_bar(
                    total=values.num_episodes,
                    initial=progress.episode - 1,
                    unit="episode",
                    smoothing=0.02,
                    is_quiet=values.quiet,
                )
            )
        best = "" if progress.best_score is None else f", best validation {progress.best_score:.4g}"
        bars[0].set_postfix_str(f"return {progress.episode_return:.4g}{best}", refresh=False)
        bars[0].update()

    try:
        best = train(
            instances,
            num_episodes=values.num_episodes,
            workdir=workdir,
            preset=values.preset,
            seed=values.seed,
            settings=_settings(values),
            num_workers=values.num_workers,
            scheduler=values.scheduler,
            data_dir=values.data_dir,
            callback=show,
            initial_agent=values.initial_agent,
        )
    except KeyboardInterrupt:
        print(f"\ninterrupted; the same command resumes the run in {workdir}", file=sys.stderr)
        return INTERRUPTED
    finally:
        for bar in bars:
            bar.close()
    episode = best.metadata["episode"]
    print(f"Validation scores (higher is better); the best agent is that of episode {episode}:")
    for row in current_validations(best):
        if row["policy"] != "rlhh" or row["episode"] == episode:
            print(f"  {row['policy']:<12}{row['score']:9.3f}")
    print(f"Next: rlhh evaluate --checkpoint={workdir}")
    return 0


def _instances(values: flags.FlagValues) -> tuple[Instances, str]:
    if not values.instances:
        if values.problem is None:
            raise InputError("give --problem=bdsp, --problem=vrptw or --instances")
        instance_flags.refuse_without_files(values)
        return values.problem, values.problem
    problems = [instance_flags.read(values, path) for path in expand_instances(values.instances)]
    if values.problem not in (None, problems[0].kind):
        raise InputError(
            f"--problem is {values.problem}, but {problems[0].name} is a {problems[0].kind} instance"
        )
    return problems, problems[0].kind


def _settings(values: flags.FlagValues) -> TrainSettings:
    names = [field.name for field in dataclasses.fields(TrainSettings)]
    given: dict[str, Any] = {name: values[name].value for name in names if values[name].value is not None}
    if "hidden_sizes" in given:
        if not all(size.isdecimal() for size in given["hidden_sizes"]):
            raise InputError(f"--hidden_sizes must be whole numbers, got {','.join(given['hidden_sizes'])}")
        given["hidden_sizes"] = tuple(map(int, given["hidden_sizes"]))
    return dataclasses.replace(TrainSettings.for_preset(values.preset), **given)
