"""What can be tuned in branch-cut-and-price. A node's gap is what its bound lacks of the incumbent's cost."""

from dataclasses import dataclass, field

from rlhh_jax.runtime.tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class CutSettings(Tuning):
    """The search for violated cuts.

    Attributes:
        min_violation, capacity_violation: By how much a rank-1 cut and a capacity cut must be violated.
        cuts_per_round, cuts_per_item: The rank-1 cuts that a round adds, and how many of them may share an item.
        span_weight, size_weight: Cuts are ranked by their violation, less the first for each arc between their items
            on the routes in use, and divided by 1 plus the second for each further bit that they take in a label.
        pairs_per_item: Subset rows are grown from so many pairs.
        seeds_per_item, passes: Each larger family is grown from so many of the best of those, whose items are then
            swapped for better ones so many times.
        candidates_per_family: The best that are considered.
        capacity_cuts_per_round: The most.
        enough_capacity_cuts, max_capacity_rounds: The first rank-1 cuts wait while a round finds so many of those,
            but for at most so many rounds.
    """

    min_violation: float = 0.02
    capacity_violation: float = 0.05
    cuts_per_round: int = 150
    cuts_per_item: int = 10
    span_weight: float = 0.008
    size_weight: float = 0.2
    pairs_per_item: int = 30
    seeds_per_item: int = 3
    passes: int = 3
    candidates_per_family: int = 600
    capacity_cuts_per_round: int = 50
    enough_capacity_cuts: int = 10
    max_capacity_rounds: int = 10


@dataclass(frozen=True, kw_only=True)
class BranchingSettings(Tuning):
    """Strong branching.

    Attributes:
        fixed_cost_share, count_fraction: Where fixed costs are this share of the value, a number of vehicles that is
            so far from whole goes first.
        first_candidates, known_share: So many are tried on the master alone. This share of them did well before.
        second_candidates, second_beams: The best of those are tried again, with so many beams.
        routes_per_item: What the master of a trial keeps.
        step_factor, primal_step_factor: The duals' step in a trial, and that which gives the values to branch on.
    """

    fixed_cost_share: float = 0.2
    count_fraction: float = 0.1
    first_candidates: int = 10
    known_share: float = 0.3
    second_candidates: int = 3
    second_beams: int = 3
    routes_per_item: int = 10
    step_factor: float = 1.0
    primal_step_factor: float = 30.0


@dataclass(frozen=True, kw_only=True)
class ExactSettings(Tuning):
    """Attributes:
    max_arcs, work_per_arc: Neither the tree nor the ladder starts with more arcs, or with less work left for each.
    slack_share: A node has settled when its bound lacks only this share of the gap that its master leaves.
    min_search_work, search_growth, max_failures: A complete search after a round of cuts gets the first, or so many
        times the last search if that is more. If it takes more, the round is rolled back. A node is given up
        after so many other searches have run out of memory.
    slow_search_work: A node whose complete search takes so much gets no more cuts.
    larger_share: After a round that closes less than this share of the gap, cuts on four and five items join in.
    tailing_share, max_tailing_rounds, child_tailing_rounds: The root is split after so many rounds that close less
        than this share, and any other node after the second number.
    fixing_items, listing_items: Arcs are fixed, and routes listed, once the gap is the mean cost of so many items.
    fixing_share, fixing_growth: Arcs are fixed again once the gap is this share of what it was the last time.
        That gets so many times the work of a complete search.
    listing_share, listing_work_share, min_listing_work: The same for an enumeration that has failed. It gets this
        share of the tree's work so far, and at least so much.
    max_listed, max_parts: The routes that an enumeration may list, and the partial routes that it may hold.
    max_listed_trips, max_timetable_size, min_duty_listing_work: The trips that a list of duties may have, those of
        its timetable, and the least work that it gets.
    max_mip_size, max_mip_nodes: A node with so few listed routes goes to HiGHS first, for so many nodes.
    max_bytes: Once the open nodes take so much memory, the one that is nearest to being closed goes next.
    """

    max_arcs: int = 5_000_000
    work_per_arc: float = 5.0
    slack_share: float = 0.05
    min_search_work: float = 3e6
    search_growth: float = 4.0
    max_failures: int = 3
    slow_search_work: float = 1e6
    larger_share: float = 0.2
    tailing_share: float = 0.1
    max_tailing_rounds: int = 3
    child_tailing_rounds: int = 1
    fixing_items: float = 8.0
    listing_items: float = 4.0
    fixing_share: float = 0.75
    fixing_growth: float = 20.0
    listing_share: float = 0.7
    listing_work_share: float = 0.3
    min_listing_work: float = 5e4
    max_listed: int = 200_000
    max_listed_trips: int = 3_000_000
    max_timetable_size: int = 400
    min_duty_listing_work: float = 5e5
    max_parts: int = 1_000_000
    max_mip_size: int = 2000
    max_mip_nodes: int = 200
    max_bytes: float = 5e8
    cuts: CutSettings = field(default_factory=CutSettings)
    branching: BranchingSettings = field(default_factory=BranchingSettings)
