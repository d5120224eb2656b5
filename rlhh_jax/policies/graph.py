"""The pricing network as padded arrays, for a graph neural network."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.colgen.lp.generation import ColumnGeneration
from rlhh_jax.errors import InputError
from rlhh_jax.pricing.network import Floats, Mask, Network, flatten
from rlhh_jax.pricing.reductions import best_per_node
from rlhh_jax.problems.validation import as_count


class PricingGraph(NamedTuple):
    """A node for each item, and in its row the arcs that leave it for another item. Padding is 0, or False.

    Costs and duals are in units of the mean arc cost, and each resource in units of its mean over the arcs.
    An arc's flow is the sum of the LP's values of the columns that use it.

    Attributes:
        features: The observation's own, of shape (features,).
        nodes: Of shape (nodes, 9). The item's dual; for the arc from the source, 1 if it exists, its reduced cost and
            its flow; the same for the arc to the sink; and the shares of all items to which it has an arc, and an arc
            of negative reduced cost.
        node_mask: Of shape (nodes,), and True for an item.
        arcs: Of shape (nodes, arcs per node, 3 + resources). The cost, the reduced cost, the flow, and the use of
            each resource.
        heads, arc_mask: Of shape (nodes, arcs per node). The node that an arc leads to, and whether there is an arc.
    """

    features: NDArray[np.float32]
    nodes: NDArray[np.float32]
    node_mask: Mask
    arcs: NDArray[np.float32]
    heads: NDArray[np.int32]
    arc_mask: Mask


class GraphMaker:
    """Makes the graphs of one subproblem in one column generation, and keeps what its iterations share."""

    def __init__(self, generation: ColumnGeneration, subproblem: int) -> None:
        networks = generation.covering.networks
        if not 0 <= subproblem < len(networks):
            raise InputError(f"subproblem must lie in [0, {len(networks) - 1}], got {subproblem}")
        self._generation, self._subproblem = generation, subproblem
        network = self._network = networks[subproblem]
        self._unit = _mean_size(network.cost)
        uses = [use / _mean_size(use) for use in network.resource_consumption]
        blank = np.zeros(network.num_arcs)
        self._arc_features = np.column_stack([network.cost / self._unit, blank, blank, *uses]).astype(
            np.float32
        )
        self._starts = np.flatnonzero((network.tails == network.source) & (network.heads != network.sink))
        self._ends = np.flatnonzero((network.tails != network.source) & (network.heads == network.sink))
        self._degrees = _share_of_items(network, network.inner)

    def __call__(self, features: NDArray[np.float32], pad_to: int, arcs_per_node: int | None) -> PricingGraph:
        network, size = self._network, self._network.num_items
        num_nodes = size + -size % as_count(pad_to, "pad_to")
        width = num_nodes if arcs_per_node is None else as_count(arcs_per_node, "arcs_per_node")
        reduced = self._generation.pricer.arc_reduced_costs(self._subproblem) / self._unit
        flows = self._flows()

        nodes = np.zeros((num_nodes, 9), np.float32)
        nodes[:size, 0] = self._generation.duals.items / self._unit
        for column, outer, ends in ((1, self._starts, network.heads), (4, self._ends, network.tails)):
            items = ends[outer]
            nodes[items, column], nodes[items, column + 1], nodes[items, column + 2] = (
                1,
                reduced[outer],
                flows[outer],
            )
        nodes[:size, 7], nodes[:size, 8] = (
            self._degrees,
            _share_of_items(network, network.inner & (reduced < 0)),
        )

        kept = np.flatnonzero(best_per_node(reduced, network.tails, network.heads, size, width)[0])
        tails = network.tails[kept]
        places = tails, np.arange(len(kept)) - np.searchsorted(tails, tails)
        values = self._arc_features[kept]
        values[:, 1], values[:, 2] = reduced[kept], flows[kept]
        arcs = np.zeros((num_nodes, width, values.shape[1]), np.float32)
        heads, arc_mask = np.zeros((num_nodes, width), np.int32), np.zeros((num_nodes, width), bool)
        arcs[places], heads[places], arc_mask[places] = values, network.heads[kept], True
        return PricingGraph(features, nodes, np.arange(num_nodes) < size, arcs, heads, arc_mask)

    def _flows(self) -> Floats:
        lp, network = self._generation.solution, self._network
        assert lp is not None
        used = {path: value for (owner, path), value in lp.support.items() if owner == self._subproblem}
        arcs, offsets, _ = network.trace(*flatten(list(used)))
        values = np.repeat(np.fromiter(used.values(), float), np.diff(offsets))
        return np.bincount(arcs, values, network.num_arcs).astype(np.float64, copy=False)


def _mean_size(values: Floats) -> float:
    return float(np.abs(values).sum() / max(1, len(values))) or 1.0


def _share_of_items(network: Network, arcs: Mask) -> Floats:
    """For each item, how many of the marked arcs leave it, over the number of items."""
    return np.bincount(network.tails[arcs], minlength=network.num_items) / network.num_items
