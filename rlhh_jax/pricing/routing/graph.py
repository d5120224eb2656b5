"""What routing labeling reads of a network."""

from dataclasses import dataclass

from rlhh_jax.pricing.network import AdditiveNetwork, Floats


@dataclass(frozen=True, eq=False)
class RoutingGraph(AdditiveNetwork):
    """Arcs that take time, between nodes with windows and demands."""

    duration: Floats
    ready: Floats
    due: Floats
    demand: Floats
    capacity: float
