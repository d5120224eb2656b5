"""A preset is a frozen configuration of the one loop. We ship `paper`, `timed`, `fast` and `full`."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

from rlhh_jax.checkpoints.archive import has_shipped_agent
from rlhh_jax.colgen.lp.attempts import Attempt
from rlhh_jax.errors import InputError
from rlhh_jax.policies import features
from rlhh_jax.policies.actions import Action
from rlhh_jax.policies.sized_actions import SIZED_ACTION_NAMES
from rlhh_jax.policies.solve_features import SOLVE_FEATURE_NAMES
from rlhh_jax.pricing import reductions
from rlhh_jax.pricing.network import Search
from rlhh_jax.problems.base import Problem
from rlhh_jax.search.catalogue import OPERATORS
from rlhh_jax.search.settings import SearchSettings
from rlhh_jax.solver.settings import Settings

RewardName = Literal["paper", "work", "gap"]

_FINISHES: dict[str, tuple[str, ...]] = {
    "pool": ("construct", "root", "round", "lower_duals", "pool"),
    "search": ("construct", "root", "round", "lower_duals", "branch", "dive", "pool"),
}


@dataclass(frozen=True)
class Preset:
    """Derive your own with `dataclasses.replace`.

    Attributes:
        name: What checkpoints and results call it.
        actions: The pricing actions. The one named `exact` must be able to prove convergence:
            it stands in for an action that is chosen again after it found nothing since the last new column.
        num_agent_actions: The agent and the random policy choose among this many first actions.
        cascade: The actions of the `cascade` policy, cheapest first.
        prefers_agent: The default policy is the shipped agent, if there is one, and not the cascade. With
            `operators`, that holds for the problems and sizes that `settings.steering` names.
        constructed_start: Start from a constructed solution, not from a path per item.
        stabilised: Price at duals that stay near those before, and drop columns that are far from useful.
        history_features: Add size, progress and each action's record to the paper's features.
        reward: `paper` is +1, 0 or -1 per step; `work` is minus the work spent; `gap` is minus the proved gap
            over that work, and is the reward wherever there are `operators`. `train` also takes one of your own.
        finish: `pool` is the integer master over the root's columns; `search` also dives and improves.
        operators: If there are any, the policy picks among these, and the cascade picks the pricing actions.
            Otherwise the policy picks the pricing actions, and a hand-written schedule the operators.
        settings: The solver's tuning. Its fields may change from release to release.
        hold_share: A pricing action lasts for this many iterations per item, and at least for one.
    """

    name: str
    actions: tuple[Action, ...]
    num_agent_actions: int
    cascade: tuple[str, ...]
    prefers_agent: bool
    constructed_start: bool
    stabilised: bool
    history_features: bool
    reward: RewardName
    finish: Literal["pool", "search"]
    operators: tuple[str, ...] = ()
    settings: Settings = field(default_factory=Settings, repr=False)
    hold_share: float = 0.0

    def __post_init__(self) -> None:
        names = self.action_names
        if len(set(names)) < len(names):
            raise InputError(f"action names must differ, got {', '.join(names)}")
        if not 1 <= self.num_agent_actions <= len(names):
            raise InputError(f"num_agent_actions must lie in [1, {len(names)}], got {self.num_agent_actions}")
        if missing := {"exact", *self.cascade} - set(names):
            raise InputError(f"the preset {self.name} lacks the action {min(missing)}")
        if not self.actions[names.index("exact")].attempts[-1].can_prove:
            raise InputError("the action exact must end with an exact search of the full network")
        if unknown := [name for name in self.operators if name not in OPERATORS]:
            raise InputError(f"there is no operator {unknown[0]!r}; choose from {', '.join(OPERATORS)}")
        if self.operators and "root" not in self.operators:
            raise InputError("the operators must include root")
        if not 0 <= self.hold_share < math.inf:
            raise InputError(f"hold_share must be at least 0 and finite, got {self.hold_share}")
        if callable(self.reward):
            raise InputError("a preset only names its reward; give your own function as train(..., reward=)")
        for name, choices in (("reward", get_args(RewardName)), ("finish", tuple(_FINISHES))):
            if getattr(self, name) not in choices:
                raise InputError(
                    f"there is no {name} {getattr(self, name)!r}; choose from {', '.join(choices)}"
                )

    @property
    def own_action_names(self) -> tuple[str, ...]:
        """The actions that have a user's reduction."""
        return tuple(
            action.name
            for action in self.actions
            if any(each.reduction and not reductions.is_built_in(each.reduction) for each in action.attempts)
        )

    @property
    def has_compact_networks(self) -> bool:
        """Whether one arc may stand for many, since neither an agent nor a user's reduction reads the arcs."""
        return bool(self.operators) and not self.own_action_names

    @property
    def action_names(self) -> tuple[str, ...]:
        return tuple(action.name for action in self.actions)

    @property
    def agent_action_names(self) -> tuple[str, ...]:
        return SIZED_ACTION_NAMES if self.operators else self.action_names[: self.num_agent_actions]

    def operator_names(self, improve: bool) -> tuple[str, ...]:
        """The operators of a solve. Without `improve`, those up to the integer finish."""
        wanted = tuple(OPERATORS) if improve else _FINISHES[self.finish]
        if not improve and self.constructed_start:
            wanted += ("polish",)
        return tuple(name for name in self.operators or OPERATORS if name in wanted)

    def feature_names(self, problem: Problem) -> tuple[str, ...]:
        if self.operators:
            return SOLVE_FEATURE_NAMES
        names = features.paper_feature_names(problem.network)
        if self.history_features:
            names += features.history_feature_names(self.agent_action_names)
        return names


def _paper_actions(search: Search) -> tuple[Action, ...]:
    """The five heuristics, each climbing the paper's ladder and then falling back on the full network."""
    ladders = {
        "be1": (reductions.best_edges_1, (0.1, 0.3, 0.5, 0.7)),
        "be2": (reductions.best_edges_2, (0.1, 0.2, 0.3)),
        "be3": (reductions.best_edges_3, (0.3, 0.5, 0.7)),
        "bn": (reductions.best_nodes, (0.9, 0.7, 0.3)),
        "bp": (reductions.best_paths, (3, 5, 7, 9)),
    }
    return tuple(
        Action(name, (*(Attempt(reduction, strength, search) for strength in ladder), Attempt(search=search)))
        for name, (reduction, ladder) in ladders.items()
    )


_ONE_COLUMN = Search(width=6)

PAPER = Preset(
    name="paper",
    actions=(*_paper_actions(_ONE_COLUMN), Action("exact", (Attempt(search=_ONE_COLUMN),))),
    num_agent_actions=5,
    cascade=("be2", "exact"),
    prefers_agent=True,
    constructed_start=False,
    stabilised=False,
    history_features=False,
    reward="paper",
    finish="pool",
    # The paper's integer master has all the root's columns.
    settings=Settings(search=SearchSettings(max_pool_columns=10**9, searches_small_mips=True)),
)

TIMED = replace(PAPER, name="timed", reward="work", hold_share=0.2)

_COLUMNS = 300


def _near(name: str, count: int, width: int) -> Action:
    """So many neighbours of each item, searched by a beam of this width."""
    search = Search(width=width, exact=False, max_columns=_COLUMNS)
    return Action(name, (Attempt(reductions.best_neighbours, count, search),))


_FAST_AGENT_ACTIONS = (
    _near("near3", 3, 8),
    _near("near5", 5, 2),
    _near("near10", 10, 4),
    Action("exact", (Attempt(search=Search(max_columns=_COLUMNS)),)),
)

FAST = Preset(
    name="fast",
    actions=(*_FAST_AGENT_ACTIONS, *_paper_actions(Search(width=4, max_columns=_COLUMNS))),
    num_agent_actions=len(_FAST_AGENT_ACTIONS),
    cascade=("near3", "exact"),
    prefers_agent=False,
    constructed_start=True,
    stabilised=True,
    history_features=True,
    reward="work",
    finish="search",
)

FULL = replace(FAST, name="full", prefers_agent=True, reward="gap", operators=tuple(OPERATORS))

PRESETS = {preset.name: preset for preset in (PAPER, TIMED, FAST, FULL)}


def shipped_agent(kind: str, preset: Preset) -> str | None:
    """The name of the agent in the package that was trained for this problem and exactly this preset."""
    name = f"{kind}-{preset.name}"
    return name if preset == PRESETS.get(preset.name) and has_shipped_agent(name) else None


def get_preset(preset: str | Preset) -> Preset:
    if isinstance(preset, Preset):
        return preset
    if preset not in PRESETS:
        raise InputError(f"there is no preset {preset!r}; choose from {', '.join(PRESETS)}")
    return PRESETS[preset]
