"""A problem's kinds of path, and a path of one kind."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from rlhh_jax.pricing.network import Network, Path


@dataclass(frozen=True, eq=False)
class Subproblem:
    """One kind of path, such as those of a vehicle type, and how many of them a solution may have.

    The networks of a problem's subproblems all number the items alike.
    """

    network: Network
    min_paths: int
    max_paths: int


class Column(NamedTuple):
    """A path through the network of the subproblem with this index."""

    subproblem: int
    path: Path


def as_columns(paths: Iterable[Path | Column]) -> list[Column]:
    """A bare path is one of the first subproblem."""
    return [path if isinstance(path, Column) else Column(0, tuple(path)) for path in paths]
