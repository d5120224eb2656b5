"""What column generation needs to know of a problem."""

import abc
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Protocol, runtime_checkable

from rlhh_jax.errors import InputError, InvalidSolutionError
from rlhh_jax.pricing.network import Network, Path
from rlhh_jax.pricing.subproblem import Column, Subproblem, as_columns

__all__ = ["LocalSearch", "Path", "Problem"]


class LocalSearch(Protocol):
    """A resumable search that gives the same result for the same seed and sequence of calls.

    For a problem with several subproblems, a `Column` stands for each path.
    """

    def load(self, paths: Sequence[Any]) -> None:
        """Continue from this solution, which may leave items out."""

    def run(self, iterations: int, progress: float) -> None:
        """Search on. `progress` goes from 0 to 1 over one cooling."""

    def take_best(self) -> Sequence[Path | Column] | None:
        """The best complete solution within the limit on paths, if it is new since the last call."""

    def take_pool(self) -> Sequence[Path | Column]:
        """The feasible paths of good solutions seen since the last call."""


@runtime_checkable
class PartSearch(LocalSearch, Protocol):
    """One that can also work on a part of a solution. Its solutions are then of that part."""

    def load_part(self, columns: Sequence[Column], counts: Sequence[int]) -> None:
        """Go on with these columns' items alone, and with at most so many paths of each subproblem, and in all."""

    def current(self) -> list[Column] | None:
        """The solution in hand, unless it lacks some items."""

    def take_best(self) -> list[Column] | None: ...


class Problem(abc.ABC):
    """Items that must each lie on exactly one path through a network, at the least total cost.

    Attributes:
        kind: The name that checkpoints and solutions give this class of problem.
        name: The name of this instance.
        ids: The user's name for each item. Everything else knows an item by its place here.
        max_paths: The most paths that a solution may have.
        min_paths: A proved lower bound on the number of paths.
        exact_cover: Set where dropping an item from a path is likely to break the path.
            The master then asks for each item exactly once, not at least once.
        is_thread_safe: Its methods may be called from several threads at once. Otherwise a solve uses one.
        read_as: How `read_instance` took the files: the depots, and each column that it renamed or converted.
    """

    kind: ClassVar[str]
    name: str
    ids: Sequence[int | str]
    max_paths: int | None = None
    min_paths: int = 1
    exact_cover: bool = False
    is_thread_safe: bool = False
    read_as: tuple[str, ...] = ()

    @abc.abstractmethod
    def build_network(self) -> Network:
        """The pricing network. Its paths and their costs must be those that `path_cost` accepts."""

    @abc.abstractmethod
    def path_cost(self, path: Path) -> float:
        """The cost of a path, from the original data and not from the network.

        Raises:
            InvalidSolutionError: The path breaks a rule.
        """

    def construct(self) -> Sequence[Path | Column] | None:
        """A quick solution to start from, if the problem has a way to make one."""
        return None

    def quick_bound(self) -> float:
        """A proved lower bound on every solution's cost, if the problem knows one that needs no search."""
        return -math.inf

    def local_search(self, seed: int) -> LocalSearch | None:
        return None

    def independent_parts(self) -> "list[tuple[Problem, Sequence[int]]]":
        """Two or more problems whose solutions together are this one's, each with the indices of its items; or none."""
        return []

    def details(self) -> dict[str, Any]:
        """The settings that a solution file should state."""
        return {}

    @property
    def size(self) -> int:
        return len(self.ids)

    @property
    def network(self) -> Network:
        """The first subproblem's, as policies see it."""
        return self.subproblems[0].network.pairwise

    @cached_property
    def subproblems(self) -> tuple[Subproblem, ...]:
        """The kinds of path. There is one, from `build_network`, unless a subclass has several."""
        network = self.build_network()
        if not isinstance(network, Network) or network.num_items != self.size:
            found = f"one of {network.num_items}" if isinstance(network, Network) else repr(network)
            raise InputError(
                f"build_network must return a network of {self.size} items, one per id; got {found}"
            )
        return (
            Subproblem(network, 0, self.size if self.max_paths is None else min(self.size, self.max_paths)),
        )

    def as_columns(self, paths: Sequence[Path], vehicles: Sequence[int | str] | None = None) -> list[Column]:
        """A user's solution, as the solver holds it."""
        return as_columns(paths)

    def as_paths(self, columns: Sequence[Column]) -> tuple[list[Path], list[int | str] | None]:
        """A solution as users get it: the paths in their order, and their vehicles if the problem has such."""
        return sorted(path for _, path in columns), None

    def check(self, paths: Sequence[Path], vehicles: Sequence[int | str] | None = None) -> float:
        """The cost of a whole solution. `vehicles` has an id for each path, if the problem has vehicles.

        Raises:
            InvalidSolutionError: The solution breaks a rule.
        """
        self._require_each_item_once(paths)
        self._require_few_paths(len(paths))
        return float(sum(self.path_cost(path) for path in paths))

    def _require_few_paths(self, count: int) -> None:
        if self.max_paths is not None and count > self.max_paths:
            raise InvalidSolutionError(f"{count} routes are more than the limit of {self.max_paths}")

    def _require_each_item_once(self, paths: Sequence[Path]) -> None:
        visits = Counter(item for path in paths for item in path)
        if strangers := [item for item in visits if not 0 <= item < self.size]:
            raise InvalidSolutionError(f"there is no item at index {strangers[0]}")
        for item, name in enumerate(self.ids):
            if visits[item] != 1:
                raise InvalidSolutionError(f"id {name} is served {visits[item]} times, not once")
