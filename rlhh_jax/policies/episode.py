"""One column generation as a sequence of decisions. The root, dives, branches and parts all run this."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.lp.generation import ColumnGeneration, Outcome
from rlhh_jax.colgen.settings import GenerationSettings
from rlhh_jax.policies.actions import PricingChoices, checked_action
from rlhh_jax.policies.features import History, PaperFeatures
from rlhh_jax.policies.graph import GraphMaker, PricingGraph
from rlhh_jax.pricing.network import Floats
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import Resumable


class Observation:
    """What a policy sees before an iteration.

    Attributes:
        iteration: How many iterations this column generation has made; 0 when a new one starts.
        action_names: A policy answers with an index into these.
        failed: The actions that have found nothing since the last new column.
        last_action: The one that ran last in this column generation, or None.
        operator: Who is pricing: `root`, `dive`, `neighbourhood` or `branch`.
    """

    def __init__(self, episode: "Episode") -> None:
        self._episode = episode
        self.iteration = episode.generation.iterations
        self.action_names = episode.action_names
        self.failed = frozenset(episode.failed)
        self.last_action = episode.last_action
        self.operator = episode.generation.budget.operator

    @cached_property
    def features(self) -> NDArray[np.float32]:
        """The preset's. Like `duals` and `graph`, they must be read before the next step."""
        return self._current_episode().features()

    @cached_property
    def duals(self) -> Floats:
        """One per item of this column generation, at which it will price next."""
        return self._current_episode().generation.duals.items.copy()

    def graph(self, pad_to: int = 1, arcs_per_node: int | None = None, subproblem: int = 0) -> PricingGraph:
        """The pricing network with its prices, as padded arrays.

        Args:
            pad_to: The number of nodes is the least multiple of this that holds all items.
            arcs_per_node: Keep only so many of each node's arcs, those of least reduced cost. None keeps all.
            subproblem: Which of the problem's networks. Routing has one per vehicle type.
        """
        return self._current_episode().graph_maker(subproblem)(self.features, pad_to, arcs_per_node)

    def _current_episode(self) -> "Episode":
        if self._episode.generation.iterations != self.iteration:
            raise RuntimeError("the features of an observation must be read before the next step")
        return self._episode


Policy = Callable[[Observation], int]


class Episode:
    """A column generation whose pricing actions `policy` picks. `outcome` is that of the last iteration."""

    def __init__(
        self,
        choices: PricingChoices,
        settings: GenerationSettings,
        policy: Policy,
        covering: Covering,
        budget: Budget,
        rng: np.random.Generator,
        centre: Floats,
    ) -> None:
        self._choices, self._policy = choices, policy
        self.action_names = choices.action_names
        self.generation = ColumnGeneration(
            covering, settings, budget, rng, centre if choices.stabilised else None
        )
        self.failed: set[int] = set()
        self.last_action: int | None = None
        self._history = History(choices.num_agent_actions) if choices.history_features else None
        self.outcome: Outcome | None = None
        self._initial_value = 0.0
        self._graph_makers: dict[int, GraphMaker] = {}
        self._hold, self._num_held = max(1, round(choices.hold_share * covering.num_items)), 0

    @property
    def wants_choice(self) -> bool:
        """The last one has lasted for its iterations, or has failed."""
        return self._num_held == 0 or bool(self.failed)

    def start(self, columns: Iterable[Column]) -> Resumable[None]:
        yield from self.generation.start(columns)
        self._initial_value = self.generation.solution.value if self.generation.solution else 0.0

    def iterate(self) -> Resumable[str]:
        """Make one iteration. Names the action that ran, which is `exact` if the policy's had failed already."""
        action = self.last_action
        if action is None or self.wants_choice:
            action, self._num_held = (
                checked_action(self._policy(Observation(self)), self.action_names),
                self._hold,
            )
        if action in self.failed:
            action, self._num_held = self.action_names.index("exact"), 1
        self._num_held -= 1
        generation = self.generation
        was_limited = generation.master.limits_paths
        self.outcome = yield from generation.iterate(self._choices.actions[action].attempts)
        master_changed, self.last_action = generation.master.limits_paths != was_limited, action
        self.failed = set() if self.outcome.num_columns or master_changed else self.failed | {action}
        if self._history is not None:
            self._history.record(action, self.outcome, generation, master_changed)
        return self.action_names[action]

    def features(self) -> NDArray[np.float32]:
        values = self._paper_features(self.generation)
        if self._history is not None:
            values += self._history.features(self.generation, self.failed)
        return np.array(values, np.float32)

    def graph_maker(self, subproblem: int) -> GraphMaker:
        if subproblem not in self._graph_makers:
            self._graph_makers[subproblem] = GraphMaker(self.generation, subproblem)
        return self._graph_makers[subproblem]

    @cached_property
    def _paper_features(self) -> PaperFeatures:
        return PaperFeatures(self.generation.covering.networks[0], self._initial_value)
