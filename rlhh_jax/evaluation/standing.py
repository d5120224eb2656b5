"""The paper's measures of an agent: its gain, speed-up and rank against the five heuristics."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlhh_jax.evaluation.comparison import Measurement
from rlhh_jax.policies.learned import AGENT
from rlhh_jax.solver.presets import PAPER

HEURISTICS = PAPER.agent_action_names
PAPER_POLICIES = (*HEURISTICS, AGENT)
# Costs that differ by less than this share are a tie.
TIE = 1e-6

# Each policy's measurement on one instance.
Runs = Mapping[str, Measurement]


class Standing(NamedTuple):
    """Gain and speed-up are against the heuristic of least cost, and among those the fastest. Ties share a rank."""

    gain: float | None
    speed_up: float
    rank: int

    def cells(self) -> list[str]:
        gain = "-" if self.gain is None else f"{self.gain:+.2%}"
        return [gain, f"{self.speed_up:.2f}x", str(self.rank)]


def mean_cost_and_seconds(runs: Sequence[Runs], policy: str) -> tuple[float, float]:
    """The cost is infinite if any run has no solution."""
    own = [run[policy] for run in runs]
    costs = [math.inf if each.cost is None else each.cost for each in own]
    return float(np.mean(costs)), float(np.mean([each.total_seconds for each in own]))


def standing(runs: Sequence[Runs]) -> Standing:
    """By the means over these instances, against those of the five heuristics that ran."""
    cost, seconds = mean_cost_and_seconds(runs, AGENT)
    rivals = [mean_cost_and_seconds(runs, name) for name in HEURISTICS if name in runs[0]]
    least = min(rival_cost for rival_cost, _ in rivals)
    fastest = min(rival_seconds for rival_cost, rival_seconds in rivals if rival_cost <= least * (1 + TIE))
    gain = round(1 - cost / least, 6) + 0.0 if 0 < least < math.inf and cost < math.inf else None
    return Standing(
        gain, fastest / seconds, 1 + sum(rival_cost < cost * (1 - TIE) for rival_cost, _ in rivals)
    )


def net_of_drivers(run: Runs) -> Runs:
    """A timetable's costs as the paper prints them: less the fixed cost of the fewest drivers that a method used."""
    solved = {name: each for name, each in run.items() if each.cost is not None}
    methods = [solved[name] for name in PAPER_POLICIES if name in solved] or solved.values()
    unavoidable = min((each.routes * (each.driver_cost or 0.0) for each in methods), default=0.0)
    return {
        name: each if each.cost is None else replace(each, cost=each.cost - unavoidable)
        for name, each in run.items()
    }
