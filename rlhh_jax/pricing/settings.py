"""What can be tuned in pricing. No setting can make a bound wrong."""

from dataclasses import dataclass, field

from rlhh_jax.runtime.tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class HarvestSettings(Tuning):
    """Which of the paths that a sweep found are returned.

    Attributes:
        max_overlap: A path is passed over when its items are, on average, in this many chosen paths already.
        max_cyclic_paths: The most paths with a cycle that one sweep grows the ng-sets by.
    """

    max_overlap: float = 20.0
    max_cyclic_paths: int = 40


@dataclass(frozen=True, kw_only=True)
class RoutingSettings(Tuning):
    """The labeling of routes.

    Attributes:
        small_ng_size, large_ng_size: The nearest items that a node remembers in the first and second sweep.
        sweeps_before_full_memory: After so many sweeps, an item that repeats is remembered at every node.
        good_enough_share: A search that need not be optimal ends at a path within this share of its bound.
        patience, min_patience_work: It settles for any path after this many times the work of an unpruned
            sweep, which counts as at least `min_patience_work`.
        rescue_width: The beam that it then tries if it has no path. A search for one column tries it at once, where
            that sweep takes more than `min_patience_work`.
        load_patience: The first two sweeps count load if that takes at most this many times the work.
        beam_spreads: A beam drops a label that trails the best by this many times the range of its node's labels.
        renewal_share: Kept completion bounds are computed anew once their looseness has cost this share of that.
    """

    small_ng_size: int = 2
    large_ng_size: int = 5
    sweeps_before_full_memory: int = 16
    good_enough_share: float = 0.8
    patience: float = 4.0
    min_patience_work: float = 2000.0
    rescue_width: int = 16
    load_patience: float = 3.0
    beam_spreads: float = 0.3
    renewal_share: float = 0.5


@dataclass(frozen=True, kw_only=True)
class AcyclicSettings(Tuning):
    """The labeling of paths without cycles, whose arcs use up resources.

    Attributes:
        good_enough_share: When many columns are wanted, those within this share of the best one will do.
        coarse_steps, fine_steps: The steps that a resource's limit is cut into for the completion bounds.
        max_fine_operations: Limits the fine steps times the arcs.
        patience, min_patience_work: An exact sweep may take this many times the work of its bounds, which
            counts as at least `min_patience_work`, before beams are tried.
        rescue_widths: Those beams.
        one_path_widening: A beam for one path is so many times as wide, since a poor path costs further iterations.
        retry_every: After a sweep has run out, only every so many calls try it again before the beams.
    """

    good_enough_share: float = 0.2
    coarse_steps: int = 40
    fine_steps: int = 1024
    max_fine_operations: int = 200_000_000
    patience: float = 5.0
    min_patience_work: float = 1000.0
    rescue_widths: tuple[int, ...] = (32, 256)
    one_path_widening: int = 6
    retry_every: int = 6


@dataclass(frozen=True, kw_only=True)
class DutySettings(Tuning):
    """The labeling of duties.

    Attributes:
        good_enough_share: When many columns are wanted, those within this share of the best one will do.
        num_buckets: The ranges of age that a trip's labels are kept in; rounded to a power of two.
        width_share: The share of a search's width that each bucket gets.
        quick_cells, thorough_width, cells_per_width: The completion bounds of a trip. Beams from this width on get
            thorough ones, with so many cells for each unit of it.
        most_cells, max_cells: Limit the cells of one trip, and of all together.
        beam_operations, complete_operations: Limit the cells times the arcs.
        patience, min_patience_work: A complete sweep may take this many times the work of its bounds, which counts
            as at least `min_patience_work`.
        first_cells, cell_growth: Its cells, and their factor after one that takes more.
        retry_growth: A bound makes do with relaxed rules, until it has this many times the work that a sweep
            under the true ones last spent in vain.
        rescue_widths: The beams that go before each complete sweep, once the cells can grow no more.
        scale_shares: The scales of the duals that complete sweeps try in turn, as shares of the way from what
            the completion bounds prove to what a beam refutes.
        scale_budget_share: What one of those may take of the budget that is left.
    """

    good_enough_share: float = 0.2
    num_buckets: int = 16
    width_share: float = 0.125
    quick_cells: int = 180
    thorough_width: int = 2
    cells_per_width: int = 1500
    most_cells: int = 40_000
    max_cells: int = 25_000_000
    beam_operations: int = 300_000_000
    complete_operations: int = 2_000_000_000
    first_cells: int = 450
    cell_growth: float = 4.0
    retry_growth: float = 4.0
    patience: float = 5.0
    min_patience_work: float = 1000.0
    rescue_widths: tuple[int, ...] = (4, 32)
    scale_shares: tuple[float, ...] = (0.4, 0.7, 0.85, 1.0)
    scale_budget_share: float = 0.3


@dataclass(frozen=True, kw_only=True)
class DescentSettings(Tuning):
    """Lowering duals until their sum is a bound.

    Attributes:
        leftover_share: Routes may stay below zero by this share of a mean route's duals.
        paths_per_node: The negative routes that a round looks at, per last node.
        max_ng_size: The most items that a node remembers.
        gentle_share, brisk_share: A round lifts the routes to this share of the least reduced cost.
            Gentle rounds lose less of the duals, and brisk ones end sooner.
        gentle_budget_share: The share of the budget after which all rounds are brisk.
        max_scalings: For acyclic networks, the scales that are tried.
        least_scale_share, most_scale_share: The range of each scale, as a share of the one before.
        scaling_budget_share: What one scale may take of the budget that is left.
    """

    leftover_share: float = 5e-4
    paths_per_node: int = 20
    max_ng_size: int = 12
    gentle_share: float = 0.5
    brisk_share: float = 0.2
    gentle_budget_share: float = 0.25
    max_scalings: int = 8
    least_scale_share: float = 0.7
    most_scale_share: float = 0.998
    scaling_budget_share: float = 0.15


@dataclass(frozen=True, kw_only=True)
class PricingSettings:
    harvest: HarvestSettings = field(default_factory=HarvestSettings)
    routing: RoutingSettings = field(default_factory=RoutingSettings)
    acyclic: AcyclicSettings = field(default_factory=AcyclicSettings)
    duties: DutySettings = field(default_factory=DutySettings)
    descent: DescentSettings = field(default_factory=DescentSettings)


DEFAULT_PRICING = PricingSettings()
