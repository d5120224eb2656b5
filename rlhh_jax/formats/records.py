"""What the readers return."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.formats.text import TextFile

# More than can be solved, because the first customers of a larger file may be asked for.
MAX_ROWS = 100_000

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Routing:
    """A depot, which comes first in every field, and its customers. `lines` is where each one stands."""

    ids: list[int | str]
    demand: Floats
    coordinates: Floats | None
    ready: Floats | None
    due: Floats | None
    service: Floats | None
    capacity: float | None
    vehicles: int | None
    matrix: Floats | None = None
    lines: list[int] | None = None


@dataclass(frozen=True, kw_only=True)
class Timetable:
    """Trips, in minutes from the first midnight. `lines` is where each one stands."""

    ids: list[int | str]
    start: list[float]
    end: list[float]
    lines: list[int] | None = None


def require_room(file: TextFile, num_rows: int, line: int) -> None:
    if num_rows >= MAX_ROWS:
        raise file.error(f"there are more rows than the limit of {MAX_ROWS:,}", line)


def require_distinct(file: TextFile, ids: Iterable[int | str], lines: Iterable[int]) -> None:
    first_lines: dict[int | str, int] = {}
    for name, line in zip(ids, lines, strict=True):
        if name in first_lines:
            raise file.error(f"id {name} is already used on line {first_lines[name]}", line)
        first_lines[name] = line


def not_modelled(feature: str, evidence: str) -> str:
    return f"{feature} ({evidence}) cannot be modelled, and ignoring that would give a wrong answer"
