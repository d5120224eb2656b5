"""Rounded capacity cuts: paths enter a set of items at least as often as its load needs vehicles."""

from collections.abc import Mapping

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.colgen.cuts import EntryCut
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.pricing.tolerance import TOLERANCE
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.settings import TreeSettings

_WORK_PER_STEP, _WORK_PER_CELL = 25.0, 0.003


def violated_capacity_cuts(
    covering: Covering, support: Mapping[Column, float], settings: TreeSettings, budget: Budget
) -> list[EntryCut]:
    """The most violated first. From each seed a set grows by the item that has the most flow to and from it."""
    loads = [loads for network in covering.networks if (loads := network.loads) is not None]
    if len(loads) < len(covering.networks):
        return []
    size = covering.num_items
    demand = (
        np.min([demand for demand, _ in loads], axis=0) * (1 - TOLERANCE) / max(most for _, most in loads)
    )
    between, visits = np.zeros((size, size)), np.zeros(size)
    for (_, path), value in support.items():
        between[path[:-1], path[1:]] += value
        visits[list(path)] += value
    between = between + between.T
    newest = np.arange(0, size, -(-size // settings.max_seeds))
    sets = np.arange(len(newest))
    joined_at, pull = np.full((len(sets), size), size), np.zeros((len(sets), size))
    entries, load, worst, needed, last_step = np.zeros((5, len(sets)))
    for step in range(size):
        budget.spend(_WORK_PER_STEP + _WORK_PER_CELL * pull.size)
        entries += visits[newest] - pull[sets, newest]
        load += demand[newest]
        joined_at[sets, newest], pull[sets, newest] = step, -np.inf
        pull += between[newest]
        is_worse = np.ceil(load) - entries > worst + TOLERANCE
        needed[is_worse], last_step[is_worse] = np.ceil(load)[is_worse], step
        worst[is_worse] = (needed - entries)[is_worse]
        newest = pull.argmax(axis=1)
        if pull[sets, newest].max() <= 0:
            break
    cuts: dict[bytes, EntryCut] = {}
    for each in np.argsort(-worst, kind="stable")[: np.count_nonzero(worst > settings.min_violation)]:
        members = joined_at[each] <= last_step[each]
        cuts.setdefault(members.tobytes(), EntryCut.at_least(int(needed[each]), members))
    return list(cuts.values())[: settings.cuts_per_round]
