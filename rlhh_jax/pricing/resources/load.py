"""A vehicle carries at most its capacity of each kind of load."""

from collections.abc import Sequence

from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.resources.additive import AdditiveRule


class Load(AdditiveRule):
    def __init__(self, name: str, demand: Floats, capacities: Sequence[float]) -> None:
        super().__init__(demand, capacities)
        self._name = name

    def excess(self, amount: float, limit: float) -> str:
        return f"has {self._name} {amount:.14g}, above the vehicle capacity {limit:.14g}"
