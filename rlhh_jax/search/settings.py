"""What can be tuned in the operators."""

from dataclasses import dataclass

from rlhh_jax.runtime.tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class SearchSettings(Tuning):
    """When the operators apply, and how large their MIPs and lists may be.

    Attributes:
        min_proximal_size: With fewer trips, `proximal_root` runs only on request, since the LP soon proves more.
        max_pool_columns: The most columns of the MIP in `pool` and `recombine`.
        searches_small_mips: Whether our own branch and bound tries such a MIP before HiGHS does, if it is small.
        max_listed_routes: The most routes that `enumerate` lists.
        max_node_columns: A node of the tree with so few listed paths goes to a MIP before it is split.
    """

    min_proximal_size: int = 220
    max_pool_columns: int = 1500
    searches_small_mips: bool = False
    max_listed_routes: int = 200_000
    max_node_columns: int = 2000
