"""What can be tuned in branch-cut-and-price."""

from dataclasses import dataclass, field

from rlhh_jax.runtime.tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class CutSettings(Tuning):
    """TODO"""

    min_violation: float = 0.02
    span_weight: float = 0.003
    size_weight: float = 0.2
    candidates_per_family: int = 600
    pairs_per_item: int = 30
    seeds_per_item: int = 3
    passes: int = 3
    cuts_per_round: int = 150
    cuts_per_item: int = 10
    capacity_cuts_per_round: int = 50
    capacity_violation: float = 0.05
    node_memory_length: float = 1.0


@dataclass(frozen=True, kw_only=True)
class ExactSettings(Tuning):
    """TODO"""

    slack_share: float = 0.05
    fixing_share: float = 0.85
    listing_share: float = 0.7
    max_listed: int = 200_000
    max_parts: int = 1_000_000
    listing_work_share: float = 0.3
    max_mip_size: int = 5000
    tailing_share: float = 0.02
    max_tailing_rounds: int = 3
    slow_search_work: float = 1e6
    max_search_work: float = 4e6
    trial_routes_per_item: int = 10
    trial_step: float = 1.0
    proving_share: float = 0.7
    max_unproved_rounds: int = 3
    ng_work_share: float = 0.2
    first_candidates: int = 20
    second_candidates: int = 3
    second_iterations: int = 5
    cuts: CutSettings = field(default_factory=CutSettings)
