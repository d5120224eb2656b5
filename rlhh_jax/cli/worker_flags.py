"""The flags that say where tasks run."""

from absl import flags


def define(values: flags.FlagValues, task: str, default_workers: int | None) -> None:
    default = " Default: one per core." if default_workers is None else ""
    flags.DEFINE_integer(
        "num_workers", default_workers, f"Local processes that {task}.{default}", 1, flag_values=values
    )
    flags.DEFINE_string(
        "scheduler", None, f"A Dask scheduler's address or .json file; its workers then {task}.", values
    )
