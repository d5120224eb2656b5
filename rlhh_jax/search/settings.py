"""What can be tuned in the operators. A `budget_share` is the most that one task takes of what is left."""

from dataclasses import dataclass, field

from rlhh_jax.problems.settings import LocalSearchSettings
from rlhh_jax.runtime.tuning import Tuning
from rlhh_jax.search.tree.settings import ExactSettings


@dataclass(frozen=True, kw_only=True)
class ConstructSettings(Tuning):
    """`work` is how long one task of the local search looks for a first solution."""

    budget_share: float = 0.3
    work: float = 2e6


@dataclass(frozen=True, kw_only=True)
class CoolingSettings(Tuning):
    """How long a cooling of the local search lasts.

    Attributes:
        work_per_item, size_exponent: At least this much work, times the number of items to this power.
        growth: At least this many times the work of the operator's earlier coolings together.
        restarts: Whether every second cooling starts from nothing, and not from the incumbent.
        skipped_share: The operator's first cooling may be its only one, and is short for a large instance.
            So it leaves out this share of the hot end.
        requested_skipped_share: A cooling from the incumbent whose size a policy has picked leaves out this.
    """

    work_per_item: float
    size_exponent: float
    growth: float
    budget_share: float
    restarts: bool
    skipped_share: float = 0.15
    requested_skipped_share: float = 0.15


@dataclass(frozen=True, kw_only=True)
class DiveSettings(Tuning):
    """Attributes:
    budget_share, sole_budget_share: For a problem with a local search, and for one without.
    columns_per_item: The columns that a level, or a node of the tree, hands down.
    fixed_share: A level fixes one fractional path, or this share of the LP's paths if that is more.
    max_tries: The choices that a level tries, while each needs more paths than the LP above it.
    noise: How much is added at random to the values that paths are ranked by.
    level_share, all_levels_share: What one level may take of the dive's budget, and all together.
    """

    budget_share: float = 0.25
    sole_budget_share: float = 0.85
    columns_per_item: int = 4
    fixed_share: float = 0.04
    max_tries: int = 4
    noise: float = 0.1
    level_share: float = 0.3
    all_levels_share: float = 0.8


@dataclass(frozen=True, kw_only=True)
class NeighbourhoodSettings(Tuning):
    """Attributes:
    first_size, min_size, max_size: The items that are freed.
    work_per_part: The most work for one freed part.
    relaxation_share: What the part's column generation may take of that, before the dive.
    hard_share, shrink_share, growth: After a part that used more than the first share of its work, the size
        shrinks to the second. After any other it grows by the factor.
    num_related: A part grows along so many cheapest arcs out of each item.
    jump_chance: Where those lead to no new path, the chance that any path is taken.
    """

    first_size: float = 60.0
    min_size: float = 15.0
    max_size: float = 200.0
    work_per_part: float = 600_000.0
    relaxation_share: float = 0.6
    hard_share: float = 0.7
    shrink_share: float = 0.85
    growth: float = 1.05
    num_related: int = 8
    jump_chance: float = 0.1


@dataclass(frozen=True, kw_only=True)
class ProximalRootSettings(Tuning):
    """The stages of the root without an LP.

    Attributes:
        min_size: With fewer items it runs only on request, since the LP soon proves more.
        first_width, width_growth, max_width: The beams, and their factor from stage to stage.
        columns: The most that an iteration adds.
        window, stall_share: A stage ends when so many iterations have changed the value by at most this share.
        step_shrink_share, least_step_share: The step's factor from stage to stage, and its least product.
        first_bound_stage, bound_growth, min_bound_work: From this stage on, a complete search gets this many
            times the stage's work, and at least so much.
        first_margin_share, margin_growth: How far the duals are scaled down for it. A search that runs out of work,
            and loses more than that share of the value, grows the margin by the factor. Any other shrinks it.
        quick_step_share, quick_iterations: Where bounds are asked for, the most step, and the iterations before a try.
        quick_bound_share, unproved_share: That takes the first share of the size at most, and its margin is at least
            the second of what is not yet proved of the value.
        finished_share: There is no further stage once the bound is within this share of the value.
    """

    min_size: int = 220
    first_width: int = 8
    width_growth: float = 2.5
    max_width: int = 2048
    columns: int = 400
    window: int = 10
    stall_share: float = 1e-3
    step_shrink_share: float = 0.4
    least_step_share: float = 0.01
    first_bound_stage: int = 2
    bound_growth: float = 2.0
    min_bound_work: float = 1e6
    first_margin_share: float = 0.01
    margin_growth: float = 2.0
    quick_step_share: float = 0.1
    quick_iterations: int = 3
    quick_bound_share: float = 0.5
    unproved_share: float = 0.08
    finished_share: float = 2e-3


@dataclass(frozen=True, kw_only=True)
class ProximalDiveSettings(Tuning):
    """Dives without an LP. More effort means fewer paths fixed at a time, more iterations and wider beams.

    Attributes:
        fixed_share, iterations, width: For each level, at an effort of 1.
        most_fixed_share, level_share: What a level may fix when time is short, and may take of the budget.
        whole_share, noise: A column of this value is always fixed, and so much is added at random to the values.
        effort_growth, max_effort: The factor from one dive in the whole problem to the next, and the limit.
        work_per_item, least_effort: A dive that is requested gets the effort that fits its size, but at least the
            second. Until one has shown better, a dive at an effort of 1 is taken to need the first.
        columns_per_item, min_columns, max_columns: The most that an iteration adds.
        min_part_size, max_part_size, part_effort, first_iterations: The items that a neighbourhood frees, the
            effort of its dive, and the iterations before that.
        least_waste, least_tie: What each path's two weights start from, when paths are drawn to be freed.
    """

    budget_share: float = 0.7
    fixed_share: float = 0.1
    iterations: float = 3.0
    width: float = 8.0
    most_fixed_share: float = 0.5
    level_share: float = 0.15
    whole_share: float = 0.9
    noise: float = 0.05
    effort_growth: float = 2.0
    max_effort: float = 8.0
    work_per_item: float = 1200.0
    least_effort: float = 0.4
    columns_per_item: float = 0.5
    min_columns: int = 30
    max_columns: int = 300
    min_part_size: float = 80.0
    max_part_size: float = 300.0
    part_effort: float = 2.0
    first_iterations: int = 10
    least_waste: float = 0.5
    least_tie: float = 0.02


@dataclass(frozen=True, kw_only=True)
class LadderSettings(Tuning):
    """The bounds from relaxed routes.

    Attributes:
        fleet_budget_share: A task's share with several vehicle types, and the most for a complete search.
        max_task_work: However much is left, a task takes no more.
        trial_work, trial_share, promising_share: It gives up after that work, and that share of what its task has
            left, if the best routes have always been worth more than the last share of the value.
        slack_share, least_slack_share, unproved_slack_share: A stage's slack is the most of these shares: of what its
            value leaves of the gap, of the cost, and for beams of what is not proved of the value.
        window: Beams have stalled when so many iterations changed the value by less than the slack.
        rough_slacks, fine_slacks: The best routes may then be worth so many slacks before cycles are forbidden, and
            before a complete search.
        step_share, step_shrink_share, least_step_share: The duals' step before that search, its factor, and its least.
        most_step_factor: The value may still creep, so the first step doubles with each closed stage, up to this.
        closing_iterations: The step also shrinks when the task has only so many iterations left.
        first_width, max_width, beam_share: Beams widen while one takes less than this share of a complete search.
        proof_growth, min_proof_work: That gets so many times the ladder's work so far, or at least so much.
        max_failures: So many in a row may fail, each at duals nearer to those of the last bound.
        mending_slacks, growing_slacks: A bound within so many slacks of the value lets another resource count, or
            else the ng-sets grow.
        first_ng_size, ng_step, max_ng_size: What a node may remember.
        least_breach_share: A resource counts once this share of the items is on routes that use too much of it.
        resource_growth, proof_share: It is taken to multiply a complete search by the first, and that may be this
            share of what the task has left.
        least_fraction, proofs_per_split: A number of vehicles is branched on if it is so far from a whole number,
            and the task has the work for so many complete searches.
        max_idle_stages, idle_slacks: The ladder ends after so many stages in a row that together gain less than that.
    """

    budget_share: float = 0.42
    fleet_budget_share: float = 0.7
    max_task_work: float = 2e8
    trial_work: float = 1e6
    trial_share: float = 0.1
    promising_share: float = 0.5
    slack_share: float = 0.06
    least_slack_share: float = 2e-4
    unproved_slack_share: float = 0.018
    window: int = 4
    rough_slacks: float = 20.0
    fine_slacks: float = 2.0
    step_share: float = 0.3
    step_shrink_share: float = 0.8
    least_step_share: float = 0.03
    most_step_factor: float = 4.0
    closing_iterations: int = 8
    first_width: int = 3
    max_width: int = 10
    beam_share: float = 0.04
    proof_growth: float = 2.0
    min_proof_work: float = 3e6
    max_failures: int = 3
    mending_slacks: float = 8.0
    growing_slacks: float = 3.0
    first_ng_size: int = 6
    ng_step: int = 2
    max_ng_size: int = 16
    least_breach_share: float = 0.03
    resource_growth: float = 8.0
    proof_share: float = 0.15
    least_fraction: float = 0.1
    proofs_per_split: float = 4.0
    max_idle_stages: int = 5
    idle_slacks: float = 0.3


@dataclass(frozen=True, kw_only=True)
class SpanSettings(Tuning):
    """The bound from a spanning tree.

    Attributes:
        rates: The heights that are tried first, as shares of the distance from the depot.
        step_share, least_step_share: A step aims to close this share of the gap. It ends at the second.
        patience, step_shrink_share: After so many steps without a gain, they shrink to this share.
        follow_share: How far the direction turns to each new slope.
        path_weight, scale_weight: The factor on the step of the paths' price, and on that of the heights' scale.
        report_share: A bound is handed in once it closes this share of the gap.
    """

    rates: tuple[float, ...] = (0.1, 0.5, 0.85)
    step_share: float = 0.04
    least_step_share: float = 5e-4
    patience: int = 8
    step_shrink_share: float = 0.7
    follow_share: float = 0.2
    path_weight: float = 0.1
    scale_weight: float = 20.0
    report_share: float = 0.01


@dataclass(frozen=True, kw_only=True)
class PoolSettings(Tuning):
    """The integer master.

    Attributes:
        max_nodes, max_columns: The limits of one MIP.
        entries_per_second: HiGHS looks at its clock rarely while it sets a MIP up, so a model may have only so
            many entries for each second that is left.
        recombine_share, min_recombine_work: A MIP over the local search's routes gets this share of the work
            that the solve has done since the last, and at least so much.
        max_kept: The local search's routes that are kept for it.
        searches_small, max_small_work: A small MIP gets so much work of our own branch and bound before HiGHS.
    """

    budget_share: float = 0.9
    max_nodes: int = 200
    max_columns: int = 1500
    entries_per_second: float = 40_000.0
    recombine_share: float = 0.15
    min_recombine_work: float = 100_000.0
    max_kept: int = 50_000
    searches_small: bool = False
    max_small_work: float = 100_000.0


@dataclass(frozen=True, kw_only=True)
class TreeSettings(Tuning):
    """Attributes:
    budget_share, sole_budget_share: For the nodes before the first branch on an arc; as for a dive.
    max_open_nodes: Open nodes hold their parent's columns, so their number is what bounds the memory.
    cuts_per_round, max_cut_rounds: The capacity cuts that a node adds at a time, and how often.
    min_violation: By how many entries a cut must be violated.
    """

    budget_share: float = 0.18
    sole_budget_share: float = 0.6
    max_open_nodes: int = 5000
    cuts_per_round: int = 20
    max_cut_rounds: int = 8
    min_violation: float = 0.1


@dataclass(frozen=True, kw_only=True)
class SearchSettings(Tuning):
    """Attributes:
    last_master_share: A root that its own limit has stopped gets this share of the time for its last LP.
    task_growth, min_task_work: However much is left, a task takes at most this many times the solve's work
        so far, or at least so much. That matters where there is no limit.
    offer_work_per_item: Each solution is checked, so a cooling hands in its best only once in so much work.
    """

    last_master_share: float = 0.5
    task_growth: float = 4.0
    min_task_work: float = 2e7
    offer_work_per_item: float = 100.0
    construct: ConstructSettings = field(default_factory=ConstructSettings)
    polish: CoolingSettings = field(
        default=CoolingSettings(
            work_per_item=500,
            size_exponent=1,
            growth=2,
            budget_share=0.1,
            restarts=False,
            requested_skipped_share=0.5,
        )
    )
    anneal: CoolingSettings = field(
        default=CoolingSettings(
            work_per_item=100, size_exponent=2, growth=0.6, budget_share=0.88, restarts=True
        )
    )
    local_search: LocalSearchSettings = field(default_factory=LocalSearchSettings)
    dive: DiveSettings = field(default_factory=DiveSettings)
    neighbourhood: NeighbourhoodSettings = field(default_factory=NeighbourhoodSettings)
    proximal_root: ProximalRootSettings = field(default_factory=ProximalRootSettings)
    proximal_dive: ProximalDiveSettings = field(default_factory=ProximalDiveSettings)
    ladder: LadderSettings = field(default_factory=LadderSettings)
    span: SpanSettings = field(default_factory=SpanSettings)
    pool: PoolSettings = field(default_factory=PoolSettings)
    tree: TreeSettings = field(default_factory=TreeSettings)
    exact: ExactSettings = field(default_factory=ExactSettings)
