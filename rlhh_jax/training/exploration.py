"""How episodes under `full` stray from the best known choice. Each takes seconds, so none is wholly random."""

import numpy as np

from rlhh_jax.checkpoints.weights import AnyWeights
from rlhh_jax.policies.learned import value_function
from rlhh_jax.policies.own_features import AgentView
from rlhh_jax.policies.sized_actions import SIZED_ACTIONS, SUBJECTS
from rlhh_jax.policies.solve_features import SizedObservation
from rlhh_jax.solver.policy_names import make_schedule
from rlhh_jax.solver.presets import Preset
from rlhh_jax.solver.steering import scheduled_actions

_STRAY_CHANCES, _LIKING_SPREAD = (0.2, 0.5, 1.0), 1.2
# A long action leaves few choices to learn from.
_SIZE_WEIGHTS = {"short": 1.3, "medium": 1.0, "long": 0.5}
# In deviations of a state's values, so that it strays as often however far apart those lie.
_TEMPERATURES = (0.1, 0.25, 0.6)


class NoisySchedule:
    """The schedule's operator at some size, or now and then another. Each episode has operators that it likes."""

    def __init__(self, preset: Preset, seed: int) -> None:
        self._schedule, self._rng = make_schedule(preset, improve=True), np.random.default_rng(seed)
        self._weights = np.exp(_log_liking(self._rng)) * [_SIZE_WEIGHTS[each.size] for each in SIZED_ACTIONS]
        self._stray_chance = self._rng.choice(_STRAY_CHANCES)

    def __call__(self, observation: SizedObservation) -> int:
        actions = observation.applying
        if not actions:
            return 0
        if self._rng.random() >= self._stray_chance:
            actions = scheduled_actions(self._schedule, observation)
        return int(self._rng.choice(actions, p=self._weights[actions] / self._weights[actions].sum()))


class SoftPolicy:
    """Draws by the softmax of the values, so that it tries the actions that seem nearly as good as the best.

    Here too each episode has operators that it likes, since some pay only when they get several turns.
    """

    def __init__(self, weights: AnyWeights, seed: int) -> None:
        self._values, self._rng = value_function(weights), np.random.default_rng(seed)
        self._temperature, self._liking = self._rng.choice(_TEMPERATURES), _log_liking(self._rng)

    def __call__(self, observation: SizedObservation | AgentView) -> int:
        actions = [action for action in range(len(SIZED_ACTIONS)) if action not in observation.failed]
        if not actions:
            return 0
        values = self._values(observation.features)[actions]
        noise = self._liking[actions] + self._rng.gumbel(size=len(actions))
        return actions[np.argmax(values + self._temperature * values.std() * noise)]


def _log_liking(rng: np.random.Generator) -> np.ndarray:
    """For each action, and the same for all sizes of one operator."""
    liking = dict(zip(SUBJECTS, rng.normal(0, _LIKING_SPREAD, len(SUBJECTS)), strict=True))
    return np.array([liking[action.subject] for action in SIZED_ACTIONS])
