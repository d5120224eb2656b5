"""Finding the public instances, and the files that a user's patterns name."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

import platformdirs

from rlhh_jax.errors import InputError
from rlhh_jax.runtime.paths import as_path

_INSTANCE_ENDINGS = {".txt", ".vrp", ".vrptw", ".csv", ".tsv", ".zip"}
_COMPANION_ENDINGS = {".sol", ".json", ".toml", ".md"}


def resolve_data_dir(value: str | os.PathLike[str] | None = None) -> Path:
    """The folder of public instances: `value`, else $RLHH_DATA_DIR, else a per-user cache."""
    chosen = value or os.environ.get("RLHH_DATA_DIR")
    return as_path(chosen) if chosen else platformdirs.user_cache_path("rlhh_jax") / "data"


def expand_instances(patterns: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The instances that files, folders and globs name, each once, in natural order within a pattern.

    Folders and globs skip solutions, rules and notes. A folder that holds a GTFS feed is one instance.
    """
    if isinstance(patterns, str | os.PathLike):
        patterns = [patterns]
    found: dict[Path, Path] = {}
    for pattern in patterns:
        matches = _expand(as_path(pattern)) if str(pattern).strip() else []
        if not matches:
            raise InputError(f"no instance file matches {str(pattern)!r}")
        for match in sorted(matches, key=_natural_order):
            found.setdefault(match.resolve(), match)
    return list(found.values())


def is_feed_folder(path: Path) -> bool:
    """Whether `path` is an unpacked GTFS feed."""
    return path.is_dir() and any(file.name.lower() == "stop_times.txt" for file in path.iterdir())


def _expand(pattern: Path) -> list[Path]:
    try:
        if pattern.exists():
            return _instances_in(pattern)
        matches = map(Path, glob.glob(str(pattern), recursive=True))  # noqa: PTH207 (it may be absolute)
        return [
            instance
            for match in matches
            if match.suffix.lower() not in _COMPANION_ENDINGS
            for instance in _instances_in(match)
        ]
    except OSError as error:
        raise InputError(f"cannot read {pattern}: {error.strerror}") from error


def _instances_in(path: Path) -> list[Path]:
    if not path.is_dir() or is_feed_folder(path):
        return [path]
    return [
        entry
        for entry in path.iterdir()
        if not entry.name.startswith(".")
        and (is_feed_folder(entry) or (entry.is_file() and entry.suffix.lower() in _INSTANCE_ENDINGS))
    ]


def _natural_order(path: Path) -> list[str]:
    """Sort shift_50 before shift_100."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]
