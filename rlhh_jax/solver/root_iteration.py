"""One iteration of the root column generation, as arrays from which to make a data set."""

import io
import os
from dataclasses import dataclass, fields

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lp.generation import Outcome
from rlhh_jax.pricing.network import Floats, Ints, Mask, flatten
from rlhh_jax.runtime.atomic import atomic_write


@dataclass(frozen=True, eq=False)
class RootIteration:
    """What pricing was given in one iteration of the root, and what it found. The arrays are copies.

    Items are numbered from 0, in the order of `problem.ids`. With n items, the source is n and the sink n + 1.
    A subproblem is a network: routing has one per vehicle type, and one more if customers may be left out.

    Attributes:
        number, action: The iteration, from 1 on, and the name of its pricing action.
        lp_value: The master's value after it.
        duals, path_duals: Those at which it priced last: one per item, and one per subproblem for its number of paths.
        subproblems, tails, heads, costs, reduced_costs: Per arc.
        searched: Per arc, whether its last search could use it.
        used: Per arc, whether a new column does.
        column_items, column_starts: New column c serves `column_items[column_starts[c]:column_starts[c + 1]]`.
        column_subproblems, column_costs: Per new column.
    """

    number: int
    action: str
    lp_value: float
    duals: Floats
    path_duals: Floats
    subproblems: Ints
    tails: Ints
    heads: Ints
    costs: Floats
    reduced_costs: Floats
    searched: Mask
    used: Mask
    column_items: Ints
    column_starts: Ints
    column_subproblems: Ints
    column_costs: Floats

    @property
    def columns(self) -> list[tuple[int, ...]]:
        """The items of each new column."""
        return [tuple(items.tolist()) for items in np.split(self.column_items, self.column_starts[1:])[:-1]]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write each attribute under its name to a compressed `.npz` file, which `numpy.load` reads."""
        content = io.BytesIO()
        np.savez_compressed(content, **{field.name: getattr(self, field.name) for field in fields(self)})
        atomic_write(path, content.getvalue())


def describe_iteration(
    number: int, action: str, lp_value: float, covering: Covering, outcome: Outcome
) -> RootIteration:
    networks, duals, columns = covering.networks, outcome.duals, outcome.columns
    indices = range(len(networks))
    used = [np.zeros(network.num_arcs, bool) for network in networks]
    for subproblem, path in columns:
        used[subproblem][networks[subproblem].arcs_of([path])] = True
    column_items, column_starts = flatten([path for _, path in columns])
    return RootIteration(
        number=number,
        action=action,
        lp_value=lp_value,
        duals=duals.items.copy(),
        path_duals=covering.path_duals(duals),
        subproblems=np.repeat(indices, [network.num_arcs for network in networks]),
        tails=np.concatenate([network.tails for network in networks]),
        heads=np.concatenate([network.heads for network in networks]),
        costs=np.concatenate([network.cost for network in networks]),
        reduced_costs=np.concatenate([covering.arc_reduced_costs(index, duals) for index in indices]),
        searched=np.concatenate(outcome.searched or [np.zeros_like(marks) for marks in used]),
        used=np.concatenate(used),
        column_items=column_items,
        column_starts=column_starts,
        column_subproblems=np.array([subproblem for subproblem, _ in columns], np.int32),
        column_costs=covering.costs(columns) if columns else np.zeros(0),
    )
