"""The small instances that ship with the package."""

from pathlib import Path

from rlhh_jax.errors import InputError

_FOLDER = Path(__file__).resolve().parent.parent / "samples"


def sample_path(name: str) -> Path:
    """The path of a sample.

    For routes: routes_25.txt, customers.csv, matrix.vrp, deliveries.xlsx, and the folder deliveries with its tables.
    For duties: trips_40.csv, rules.toml, and the feeds gtfs and town.
    """
    samples = {path.name: path for path in _FOLDER.iterdir()}
    if name.rstrip("/") not in samples:
        raise InputError(f"there is no sample {name!r}; the samples are {', '.join(sorted(samples))}")
    return samples[name.rstrip("/")]
