"""`rlhh evaluate`."""

from collections.abc import Sequence
from pathlib import Path

from absl import flags

from rlhh_jax.checkpoints.archive import Checkpoint
from rlhh_jax.cli import instance_flags, worker_flags
from rlhh_jax.cli.command import INTERRUPTED, run_command
from rlhh_jax.cli.progress import progress_bar
from rlhh_jax.errors import InputError
from rlhh_jax.evaluation.comparison import default_group, default_policies, evaluate
from rlhh_jax.evaluation.generated import generated_test_set
from rlhh_jax.evaluation.report import write_report
from rlhh_jax.evaluation.suites import SUITES, Suite, load_suite
from rlhh_jax.evaluation.tables import make_tables
from rlhh_jax.formats.data_dir import expand_instances
from rlhh_jax.runtime.atomic import ensure_writable
from rlhh_jax.solver.presets import PRESETS, Preset
from rlhh_jax.solver.solving import agent_and_preset

USAGE = """
Compare an agent with the other policies, and write results.csv and report.html.

Usage: rlhh evaluate --checkpoint=PATH [--instances=GLOB,... | --suite=NAME] [--flag=value ...]

With neither, it uses a small generated test set. Ctrl-C reports the instances that are finished.
"""
_GENERATED_SIZE, _STEERED_SIZE = {"vrptw": 25, "bdsp": 50}, 200
_NUM_GENERATED = 6


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_define_flags, _evaluate, argv, usage=USAGE)


def _define_flags(values: flags.FlagValues) -> None:
    flags.DEFINE_string(
        "checkpoint",
        None,
        "A checkpoint file, a training folder, or a shipped agent such as bdsp-paper.",
        values,
    )
    flags.DEFINE_enum(
        "preset",
        None,
        list(PRESETS),
        "Without a checkpoint: whose shipped agent to take. Default: fast.",
        values,
    )
    flags.DEFINE_list("instances", [], "Files, folders or globs.", values)
    flags.DEFINE_enum("suite", None, SUITES, f"One of the paper's experiments: {', '.join(SUITES)}.", values)
    flags.DEFINE_integer(
        "per_group", None, "Of a suite, only so many instances per table row.", 1, flag_values=values
    )
    flags.DEFINE_list("policies", ["all"], "Names as for solve's --policy, or all.", values)
    flags.DEFINE_float("time_limit", 10.0, "Seconds for each instance and policy.", flag_values=values)
    flags.DEFINE_integer("seed", 0, "For all random choices.", 0, flag_values=values)
    flags.DEFINE_string("out", "runs/evaluation", "The folder for results.csv and report.html.", values)
    worker_flags.define(values, "make the runs", 1)
    instance_flags.define_data_dir(values)
    instance_flags.define(values)


def _evaluate(values: flags.FlagValues) -> int:
    agent, preset = agent_and_preset(values.checkpoint, values.preset)
    suite = _instances(values, agent, preset)
    results, report = Path(values.out) / "results.csv", Path(values.out) / "report.html"
    for path in (results, report):
        ensure_writable(path)
    policies = None if values.policies == ["all"] else values.policies
    total = len(suite.problems) * len(policies or default_policies(preset, True))
    with progress_bar(total=total, unit="run", leave=False, is_quiet=values.quiet) as bar:
        comparison = evaluate(
            suite.problems,
            checkpoint=agent,
            preset=preset,
            policies=policies,
            time_limit=values.time_limit,
            seed=values.seed,
            groups=suite.groups,
            num_workers=values.num_workers,
            scheduler=values.scheduler,
            callback=lambda _: bar.update(),
        )
    print(*make_tables(comparison, suite.published, suite.published_net), sep="\n\n")
    comparison.save(results)
    write_report(comparison, report, suite.published, suite.published_net)
    print(f"\nResults: {results}\nReport: {report}")
    return INTERRUPTED if comparison.interrupted else 0


def _instances(values: flags.FlagValues, agent: Checkpoint | None, preset: Preset) -> Suite:
    if values.suite and values.instances:
        raise InputError("give --suite or --instances, not both")
    if values.per_group and not values.suite:
        raise InputError("--per_group needs --suite")
    if values.instances:
        problems = [instance_flags.read(values, path) for path in expand_instances(values.instances)]
    elif values.suite:
        instance_flags.refuse_without_files(values)
        return load_suite(values.suite, values.data_dir, values.per_group)
    elif agent is None:
        raise InputError("give --checkpoint, --instances or --suite")
    else:
        takes_size = agent.problem == "vrptw"
        instance_flags.refuse_without_files(values, allowed=["num_customers"] * takes_size)
        usual = _STEERED_SIZE if preset.operators else _GENERATED_SIZE.get(agent.problem, 0)
        size = usual if values.num_customers is None else values.num_customers
        problems = generated_test_set(agent.problem, [size], _NUM_GENERATED)
    return Suite(problems, [default_group(problem) for problem in problems])
