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
    least_value: float = 0.01


@dataclass(frozen=True, kw_only=True)
class NodeSettings(Tuning):
    """Column generation at a node of the tree for routes. Numbers of routes are per item.

    Attributes:
        step_share, most_step_factor: The least step of the duals, in mean duals, and the factor up to the most.
            A node starts from zero if it inherits a dual above that factor times the incumbent's cost.
        step_growth, step_shrink_share: Its factor after a step that gained more than pricing took back, and else.
        margins_per_slack: The master may leave its routes below zero by the slack over this, shared among the paths.
        routes_kept, routes_between_drops: What the master is cut back to, and gains before the next cut.
        beam_routes, search_routes, near_share: What a beam and a complete search add for a subproblem, among the
            routes whose reduced cost is below this share of the mean dual.
        arcs_per_item, routes_with_arcs, beams_per_ranking: Beams search so many of the best arcs at each item,
            and the arcs of so many of the best routes. They are chosen anew after so many beams.
        promising_arcs: They also search so many of those that made the best labels in the last complete search.
        cheap_search_work: Where a complete search takes less, there are no beams.
        first_width, max_width: The labels that a beam keeps for a node and bucket.
        least_beam_share, most_beam_share: It widens or narrows until it takes such a share of a complete search.
        first_loss_share: The first complete search waits until beams find less than this share of the value.
        eager_loss_share: In its place, where a policy asks for an early bound.
        stall_slacks, stall_share: Beams have stalled when they find less than so many slacks, or than this share
            of what the last complete search found.
        least_beam_ratio, most_beam_ratio: The work of beams between two complete searches, as multiples of one.
        expected_loss_share, most_scaling_share: A complete search scales the duals down by this share of what the
            last one found, and by at most the second share of the value.
        still_slacks, calm_slacks: The duals are still when a step gains less than so many slacks, or than the
            second number while steps are growing.
        max_breach, held_loss_share: They are not still while the routes miss a count or a branch by more. Steps then
            grow unless pricing finds more than this share of the gap.
        cycle_slacks, cycle_value: Within so many slacks of the end, the cycles of routes of this value are forbidden.
        max_cycle_work, cycle_share: But not while a complete search takes more, or this share of what is left.
        first_ng_size, ng_step, max_ng_size: The longest such cycles, and what that grows by with each round of cuts.
        ng_room, whole_ng_size: A node remembers so many times that many items. The first few are remembered on
            all arcs, and the others only on those of their cycles.
        breach_share: A resource may count once this share of the routes in use takes too much of it.
        second_resource_growth, resource_growth: What the second, and each further one, multiplies a search by.
        mending_share: It counts only if a complete search would then take less than this share of what is left.
        most_resource_growth: If the first search with it takes so many times more, it counts no longer.
        max_iterations: A node that has not settled after so many goes on with the bound that it has.
    """

    step_share: float = 0.04
    most_step_factor: float = 1e4
    step_growth: float = 2.0
    step_shrink_share: float = 0.8
    margins_per_slack: float = 4.0
    routes_kept: int = 25
    routes_between_drops: int = 12
    beam_routes: float = 2.0
    search_routes: float = 10.0
    near_share: float = 0.3
    arcs_per_item: int = 10
    routes_with_arcs: int = 3
    beams_per_ranking: int = 3
    cheap_search_work: float = 4e4
    first_loss_share: float = 0.15
    eager_loss_share: float = 0.5
    max_breach: float = 0.08
    held_loss_share: float = 0.1
    least_beam_ratio: float = 0.5
    most_beam_ratio: float = 2.0
    least_beam_share: float = 0.06
    most_beam_share: float = 0.15
    first_width: int = 2
    max_width: int = 32
    stall_slacks: float = 5.0
    stall_share: float = 0.3
    still_slacks: float = 0.5
    calm_slacks: float = 0.02
    cycle_slacks: float = 100.0
    cycle_value: float = 0.02
    first_ng_size: int = 8
    ng_step: int = 2
    max_ng_size: int = 24
    ng_room: float = 1.5
    whole_ng_size: int = 8
    breach_share: float = 0.04
    max_cycle_work: float = 1e6
    cycle_share: float = 0.02
    mending_share: float = 0.25
    second_resource_growth: float = 5.0
    resource_growth: float = 3.0
    most_resource_growth: float = 40.0
    promising_arcs: int = 12
    expected_loss_share: float = 0.9
    most_scaling_share: float = 0.3
    max_iterations: int = 400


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
