"""The paper's training curves: agents that play one instance over and over, from several seeds."""

import csv
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from rlhh_jax.evaluation.standing import HEURISTICS
from rlhh_jax.paper.plan import Plan
from rlhh_jax.pricing.network import Floats
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.files import read_instance
from rlhh_jax.runtime.stored_rows import Row
from rlhh_jax.solver.presets import PAPER
from rlhh_jax.training.rollout import EpisodeTask, run_episode
from rlhh_jax.training.settings import TrainSettings
from rlhh_jax.training.trainer import train

# The paper does not name its instances. On these the heuristics' costs differ; on most others all are optimal.
_INSTANCES, _NUM_CUSTOMERS = ("R109", "RC101", "R201"), 30
_NUM_SEEDS, _NUM_EPISODES, _LEAST_EPISODES = 5, 1000, 5
# No root of this size comes near the limit, so each cost is that of a converged one.
_SETTINGS = replace(TrainSettings.for_preset(PAPER), work_limit=1e7, num_validation=1)
# The share of the training after which the paper's agent beats every heuristic: 400 episodes.
_LEARNING_SHARE = 0.4


@dataclass(frozen=True)
class Curve:
    """`costs` has a row per seed and a column per episode. `heuristics` has each one's mean cost over the seeds."""

    instance: str
    costs: Floats
    heuristics: dict[str, float]

    @property
    def first_late_episode(self) -> int:
        return round(_LEARNING_SHARE * self.costs.shape[1])

    @property
    def late_cost(self) -> float:
        return float(self.costs[:, self.first_late_episode :].mean())


def training_curves(plan: Plan) -> list[Curve]:
    seeds, episodes = range(plan.scaled(_NUM_SEEDS, 2)), plan.scaled(_NUM_EPISODES, _LEAST_EPISODES)
    keys = {
        name: [f"{name}-seed{seed}-{episodes}episodes" for seed in seeds]
        for name in _INSTANCES[: plan.scaled(3)]
    }
    jobs = {}
    for name, own_keys in keys.items():
        problem = read_instance(plan.data_dir / "solomon" / f"{name}.txt", num_customers=_NUM_CUSTOMERS)
        for seed, key in enumerate(own_keys):
            jobs[key] = partial(_train, problem, seed, episodes, plan.folder / "training" / key)
    rows = plan.rows("training-curves", jobs)
    return [
        Curve(
            f"{name}, {_NUM_CUSTOMERS} customers",
            np.array([rows[key]["costs"] for key in own_keys]),
            {policy: float(np.mean([rows[key][policy] for key in own_keys])) for policy in HEURISTICS},
        )
        for name, own_keys in keys.items()
    ]


def _train(problem: Problem, seed: int, num_episodes: int, workdir: Path) -> Row:
    train(problem, num_episodes=num_episodes, workdir=workdir, seed=seed, settings=_SETTINGS)
    with (workdir / "metrics.csv").open(newline="", encoding="utf-8-sig") as file:
        costs = [float(row["cost"]) for row in csv.DictReader(file)]
    tasks = {name: EpisodeTask(problem, PAPER, name, 0.0, seed, _SETTINGS.work_limit) for name in HEURISTICS}
    return {"costs": costs, **{name: run_episode(task).cost for name, task in tasks.items()}}
