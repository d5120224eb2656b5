"""What acyclic labeling reads of a network."""

from dataclasses import dataclass

import numpy as np

from rlhh_jax.pricing.additive_network import AdditiveNetwork
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import kernel


@dataclass(frozen=True, eq=False)
class AcyclicGraph(AdditiveNetwork):
    """Arcs that use up resources, or reset them."""

    consumption: Floats
    resets: Mask
    limits: Floats

    def topological_order(self) -> Ints:
        """The nodes, source first, each before its successors."""
        return _topological_order(self.first_out, self.heads, np.diff(self.first_in))


@kernel
def _topological_order(first_out: Ints, heads: Ints, arcs_in: Ints) -> Ints:
    source = len(arcs_in) - 2
    order = np.empty(len(arcs_in), np.int64)
    order[0], count = source, 1
    for node in range(len(arcs_in)):
        if arcs_in[node] == 0 and node != source:
            order[count] = node
            count += 1
    done = 0
    while done < count:
        for head in heads[first_out[order[done]] : first_out[order[done] + 1]]:
            arcs_in[head] -= 1
            if arcs_in[head] == 0:
                order[count] = head
                count += 1
        done += 1
    return order[:count]
