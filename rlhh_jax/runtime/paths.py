"""A user's name for a file."""

import os
from pathlib import Path

from rlhh_jax.errors import InputError


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path).strip():
        raise InputError(f"expected the path of a file, got {path!r}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on a name such as ~$book.csv)
