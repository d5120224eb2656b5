"""The state that the agent sees. Every feature is free of the instance's units, and finite."""

import math
from collections.abc import Container, Sequence

import numpy as np

from rlhh_jax.colgen.lp.generation import ColumnGeneration, Outcome
from rlhh_jax.pricing.network import Floats, Network
from rlhh_jax.runtime.jit import kernel

_STATISTICS = ("mean", "deviation", "least", "most", "entropy")
_NUM_BINS = 16
# Statistics of more arcs than this are taken from evenly spaced ones.
_MAX_SAMPLE = 2048
# The weight of the newest step in the moving averages.
_RECENT = 0.3


def paper_feature_names(network: Network) -> tuple[str, ...]:
    return (
        "objective_ratio",
        "mean_fractional_value",
        "fractional_share",
        *(
            f"{subject}_{statistic}"
            for subject in ("dual", "cost", "reduced_cost")
            for statistic in _STATISTICS
        ),
        *(f"resource_{number}_variation" for number in range(len(network.resource_consumption))),
    )


class PaperFeatures:
    """The features that the paper lists. Costs and duals are in units of the mean arc cost."""

    def __init__(self, network: Network, initial_value: float) -> None:
        self._initial_value = initial_value
        self._sample = slice(None, None, 1 + network.num_arcs // _MAX_SAMPLE)
        costs = np.ascontiguousarray(network.cost[self._sample])
        self._unit = float(costs.sum() / max(1, len(costs))) or 1.0
        self._cost_statistics = describe(costs, self._unit)
        self._variations = [variation(use[self._sample]) for use in network.resource_consumption]

    def __call__(self, generation: ColumnGeneration) -> list[float]:
        lp = generation.solution
        assert lp is not None
        return [
            lp.value / self._initial_value if self._initial_value else 1.0,
            *fractionality(lp.values),
            *describe(generation.duals.items, self._unit),
            *self._cost_statistics,
            *describe(np.ascontiguousarray(generation.pricer.arc_reduced_costs(0)[self._sample]), self._unit),
            *self._variations,
        ]


def history_feature_names(action_names: Sequence[str]) -> tuple[str, ...]:
    return (
        "log_items",
        "log_arcs_per_item",
        "log_path_length",
        "log_iteration",
        "log_work",
        "log_recent_improvement",
        "log_steps_without_improvement",
        "log_master_work",
        "log_distance_to_lp_duals",
        "log_last_gain",
        "columns_per_item",
        *(f"{name}_{fact}" for name in action_names for fact in ("failed", "yield", "log_work", "log_idle")),
    )


class History:
    """What the steps so far have cost and brought, overall and for each of the agent's actions."""

    def __init__(self, num_actions: int) -> None:
        self._num_steps = self._stalled_steps = 0
        self._work = self._improvement = 0.0
        self._master_work, self._gain = 1000.0, 1.0
        self._yield = [1.0] * num_actions
        self._pricing_work = [1000.0] * num_actions
        self._last_used = [0] * num_actions

    def record(
        self, action: int, outcome: Outcome, generation: ColumnGeneration, master_changed: bool
    ) -> None:
        self._num_steps += 1
        self._work += outcome.pricing_work + outcome.master_work
        if outcome.num_columns or master_changed:
            self._gain = max(0.0, -outcome.best_reduced_cost) / (
                float(np.abs(generation.duals.items).mean()) or 1.0
            )
            improvement = max(0.0, outcome.improvement) / (abs(generation.duals.items.sum()) or 1.0)
            self._improvement += _RECENT * (improvement - self._improvement)
            self._stalled_steps = 0 if improvement > 1e-9 else self._stalled_steps + 1
            self._master_work += _RECENT * (outcome.master_work - self._master_work)
        if action < len(self._yield):
            filled = outcome.num_columns / outcome.attempt.search.max_columns if outcome.attempt else 0.0
            self._yield[action] = filled
            self._pricing_work[action] = outcome.pricing_work
            self._last_used[action] = self._num_steps

    def features(self, generation: ColumnGeneration, failed: Container[int]) -> list[float]:
        network, lp = generation.covering.networks[0], generation.solution
        assert lp is not None
        size = network.num_items
        distance = np.abs(lp.duals.items - generation.duals.items).sum() / (
            np.abs(lp.duals.items).sum() or 1.0
        )
        values = [
            math.log(size),
            math.log1p(network.num_arcs / size),
            math.log(size / max(1.0, lp.values.sum())),
            math.log1p(self._num_steps),
            math.log1p(self._work / 1000),
            math.log(1e-6 + self._improvement),
            math.log1p(self._stalled_steps),
            math.log1p(self._master_work),
            math.log(1e-3 + distance),
            math.log(1e-5 + self._gain),
            len(generation.master.columns) / size,
        ]
        for action, (filled, work) in enumerate(zip(self._yield, self._pricing_work, strict=True)):
            idle = self._num_steps - self._last_used[action]
            values += (
                action in failed,
                filled,
                math.log((1 + work) / (1 + self._master_work)),
                math.log1p(idle),
            )
        return values


def variation(values: Floats) -> float:
    """The coefficient of variation; 0 where the mean is."""
    return float(values.std() / abs(values.mean())) if values.sum() else 0.0


@kernel
def fractionality(values: Floats) -> tuple[float, float]:
    """The mean of the values strictly between 0 and 1, and their share of all values."""
    total, count = 0.0, 0
    for value in values:
        if 1e-6 < value < 1 - 1e-6:
            total += value
            count += 1
    return total / max(1, count), count / max(1, len(values))


@kernel
def describe(values: Floats, unit: float) -> tuple[float, float, float, float, float]:
    """Mean, deviation, least and most in `unit`s, and the entropy of a histogram, from 0 to 1."""
    if len(values) == 0:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    least = most = values[0]
    mean = squares = entropy = 0.0
    for value in values:
        least, most = min(least, value), max(most, value)
        mean += value
    mean /= len(values)
    counts = np.zeros(_NUM_BINS)
    bins_per_value = _NUM_BINS / (most - least) if most - least > 1e-9 * unit else 0.0
    for value in values:
        squares += (value - mean) ** 2
        counts[min(_NUM_BINS - 1, int((value - least) * bins_per_value))] += 1
    for count in counts:
        if count:
            entropy -= count / len(values) * math.log(count / len(values))
    deviation = math.sqrt(squares / len(values))
    return mean / unit, deviation / unit, least / unit, most / unit, entropy / math.log(_NUM_BINS)
