"""One column generation as a sequence of decisions. The root, dives, branches and parts all run this."""

import math
import operator
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.iteration import ColumnGeneration, Outcome
from rlhh_jax.errors import InputError
from rlhh_jax.policies.actions import PricingChoices
from rlhh_jax.policies.features import History, PaperFeatures
from rlhh_jax.pricing.network import Floats, Path
from rlhh_jax.runtime.budget import Budget


class Observation:
    """What a policy sees before an iteration.

    Attributes:
        iteration: How many iterations this column generation has made; 0 when a new one starts.
        action_names: A policy answers with an index into these.
        failed: The actions that have found nothing since the last new column.
    """

    def __init__(self, episode: "Episode") -> None:
        self._episode = episode
        self.iteration = episode.generation.iterations
        self.action_names = episode.action_names
        self.failed = frozenset(episode.history.failed)

    @cached_property
    def features(self) -> NDArray[np.float32]:
        """Computed when first read, which must be before the next step."""
        if self._episode.generation.iterations != self.iteration:
            raise RuntimeError("the features of an observation must be read before the next step")
        return self._episode.features()


Policy = Callable[[Observation], int]


class Episode:
    def __init__(
        self,
        covering: Covering,
        columns: Iterable[Path],
        preset: PricingChoices,
        budget: Budget,
        rng: np.random.Generator,
        centre: Floats | None = None,
    ) -> None:
        self._preset = preset
        self.action_names = preset.action_names
        self.generation = ColumnGeneration(
            covering, columns, budget, rng, centre if preset.stabilised else None
        )
        self.history = History(preset.num_agent_actions)
        self._initial_value = self.generation.solution.value if self.generation.solution else 0.0

    def apply(self, action: int) -> tuple[int, Outcome]:
        """Make one iteration. Returns the action that ran, which is `exact` if this one had failed already."""
        action = operator.index(action)
        if not 0 <= action < len(self.action_names):
            raise InputError(f"an action must lie in [0, {len(self.action_names) - 1}], got {action}")
        if action in self.history.failed:
            action = self.action_names.index("exact")
        generation = self.generation
        was_limited = generation.master.limits_paths
        outcome = generation.iterate(self._preset.actions[action].attempts)
        self.history.record(action, outcome, generation, generation.master.limits_paths != was_limited)
        return action, outcome

    def run(self, policy: Policy, target: float = -math.inf, cutoff: float = math.inf) -> ColumnGeneration:
        """Iterate until the LP converges, falls to `target`, or is proved to lie above `cutoff`."""
        generation = self.generation
        while not generation.finished and generation.lower_bound <= cutoff:
            if generation.solution is not None and generation.solution.value <= target + 1e-6:
                break
            self.apply(policy(Observation(self)))
        if generation.lower_bound <= cutoff:
            generation.catch_up()
        return generation

    def features(self) -> NDArray[np.float32]:
        values = self._paper_features(self.generation)
        if self._preset.history_features:
            values += self.history.features(self.generation)
        return np.array(values, np.float32)

    @cached_property
    def _paper_features(self) -> PaperFeatures:
        return PaperFeatures(self.generation.covering.network, self._initial_value)
