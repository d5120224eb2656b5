"""What routing labeling reads of a network."""

from dataclasses import dataclass

from rlhh_jax.pricing.network import Floats, Network


@dataclass(frozen=True, eq=False)
class RoutingGraph(Network):
    """Arcs that take time, between nodes with windows and demands."""

    duration: Floats
    ready: Floats
    due: Floats
    demand: Floats
    capacity: float
