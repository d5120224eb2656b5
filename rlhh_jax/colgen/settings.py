"""What can be tuned in one column generation."""

from dataclasses import dataclass, field

from rlhh_jax.pricing.settings import PricingSettings
from rlhh_jax.runtime.tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class StabilisationSettings(Tuning):
    """The proximal duals. Their violation is the most by which a known column's reduced cost is negative.

    Attributes:
        least_step, most_step: The range of the step, in mean duals.
        growth, idle_growth: The step's factor after a pricing that found columns, and after one that did not.
        violation_share, shrink_share: A long step is slow to solve for. So while the violation is above the
            first share of the best reduced cost that pricing found, the step shrinks to the second.
        follow_share: How far the centre follows the duals after a pricing that found columns.
        num_scans, passes_per_scan: A step looks at every column so many times, and between two such scans
            makes this many passes over the columns in use.
        exact_violation_share: An exact search prices at the proximal duals, without solving the LP, while
            their violation is below this share of the best reduced cost that the last one found.
        lp_pause: Pricing at the proximal duals needs no LP. So the next solve waits until this many times
            the work that it will take has gone into other things.
    """

    least_step: float = 1.5
    most_step: float = 30.0
    growth: float = 1.05
    idle_growth: float = 1.5
    violation_share: float = 0.5
    shrink_share: float = 0.8
    follow_share: float = 0.3
    num_scans: int = 6
    passes_per_scan: int = 8
    exact_violation_share: float = 0.5
    lp_pause: float = 8.0


@dataclass(frozen=True, kw_only=True)
class RelaxedSettings(Tuning):
    """Column generation over relaxed routes. Numbers of columns are per item.

    Attributes:
        columns_kept, columns_between_drops: What the master is cut back to, and gains before the next cut.
        beam_columns, proof_columns: What a beam adds for a subproblem, and what a complete search does.
        near_share: The second also adds routes whose reduced cost is below this share of the mean dual.
        arcs_per_item, columns_with_arcs, iterations_per_ranking: Beams search so many of the best arcs at each item,
            and the arcs of so many of the best columns. They are chosen anew after so many iterations.
        full_share: Time counts before load if the first solution fills its vehicles by less than this share.
        least_value: The cycles of a column are forbidden from this value on.
    """

    columns_kept: int = 15
    columns_between_drops: int = 8
    beam_columns: float = 1.0
    proof_columns: int = 10
    near_share: float = 0.3
    arcs_per_item: int = 14
    columns_with_arcs: int = 2
    iterations_per_ranking: int = 5
    full_share: float = 0.8
    least_value: float = 0.01


@dataclass(frozen=True, kw_only=True)
class NodeSettings(Tuning):
    """TODO"""

    step: float = 0.2
    step_growth: float = 2.0
    step_shrink_share: float = 0.8
    max_step_factor: float = 1000.0
    routes_per_search: int = 100
    routes_per_proof: int = 1000
    routes_per_item: float = 30.0
    routes_growth: float = 0.4
    first_width: int = 4
    max_width: int = 256
    beam_share: float = 0.1
    cheap_proof_work: float = 1e9
    arcs_per_item: int = 10
    iterations_per_ranking: int = 4
    stall_share: float = 0.5
    cycle_value: float = 0.02
    cycle_slacks: float = 10.0
    breach_share: float = 0.1
    first_ng_size: int = 6
    ng_step: int = 2
    ng_room: float = 1.5
    whole_ng_size: int = 8
    max_ng_size: int = 24
    max_iterations: int = 300
    near_share: float = 0.3


@dataclass(frozen=True, kw_only=True)
class GenerationSettings(Tuning):
    """The master's size, and the limits of pricing.

    Attributes:
        columns_kept, columns_between_drops: Per item, the columns that a stabilised master is cut back to,
            and those that it gains before the next cut.
        min_items: A smaller master counts as having this many items in those two.
        reduced_search_work, reduced_search_work_per_arc: To prove a reduced network empty settles nothing,
            so an exact search of one gets only this much work.
    """

    columns_kept: int = 5
    columns_between_drops: int = 3
    min_items: int = 50
    reduced_search_work: float = 500.0
    reduced_search_work_per_arc: float = 0.5
    stabilisation: StabilisationSettings = field(default_factory=StabilisationSettings)
    relaxed: RelaxedSettings = field(default_factory=RelaxedSettings)
    node: NodeSettings = field(default_factory=NodeSettings)
    pricing: PricingSettings = field(default_factory=PricingSettings)
