"""The pricer of relaxed routes against enumeration, of true routes and of relaxed ones."""

import itertools
import math

import numpy as np
import pytest

from rlhh_jax.pricing import workspace
from rlhh_jax.pricing.network import flatten
from rlhh_jax.pricing.relaxed.ng_sets import NgSets
from rlhh_jax.pricing.relaxed.pricer import RelaxedPricer, Wanted
from rlhh_jax.pricing.routing.network import RoutingNetwork
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import run_to_end
from tests.pricing.test_pricers import random_limited, random_routing

NETWORKS = pytest.mark.parametrize("draw", [random_routing, random_limited])


def search(pricer, network, duals, width=0, budget=None):
    arcs = np.arange(network.num_arcs, dtype=np.int32)
    found = run_to_end(
        pricer.search(network.reduced_costs(duals, 0.0), arcs, Wanted(30, width=width), budget or Budget())
    )
    return found, [tuple(found.items[start:end].tolist()) for start, end in itertools.pairwise(found.offsets)]


def remembering(size, pairs):
    """In each pair, the second item remembers the first."""
    ng_sets = NgSets(size)
    ng_sets.forbid_cycles(*flatten([(item, node, item) for item, node in pairs]), size)
    return ng_sets


def count_all(pricer):
    while pricer.counting.uncounted:
        pricer.counting.counted += (pricer.counting.uncounted[0],)


def least_of(routes, duals):
    return min(0, *(cost - duals[list(route)].sum() for route, cost in routes.items()))


@NETWORKS
def test_with_every_limit_and_full_memory_it_finds_the_best_true_route(draw):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        network, routes = draw(rng)
        if not routes:
            continue
        pricer = RelaxedPricer(network, remembering(7, itertools.permutations(range(7), 2)))
        count_all(pricer)
        for duals in rng.uniform(-3, 25, (3, 7)):
            found, paths = search(pricer, network, duals)
            assert found.is_proved and found.least == pytest.approx(least_of(routes, duals)), seed
            assert set(paths) <= set(routes), seed


@NETWORKS
def test_no_relaxation_loses_a_true_route(draw):
    """With demands and times of 0, some have cycles that use nothing."""
    num_lower = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        network, routes = draw(rng)
        if not routes:
            continue
        pairs = [pair for pair in itertools.permutations(range(7), 2) if rng.random() < seed % 3 / 3]
        pricer = RelaxedPricer(network, remembering(7, pairs))
        while True:
            duals = rng.uniform(-3, 25, 7)
            found, _ = search(pricer, network, duals)
            assert found.is_proved and found.least <= least_of(routes, duals) + 1e-9, seed
            assert pricer.counting.keep_within(pricer.counting.counted, *flatten(list(routes))).all()
            num_lower += found.least < least_of(routes, duals) - 1e-9
            if not pricer.counting.uncounted:
                break
            pricer.counting.counted += (rng.choice(pricer.counting.uncounted),)
    assert num_lower > 50


def crowded(rng, size=14):
    """Many labels per node, in numbers that no power of ten makes whole. The twin keeps every state."""
    cost, travel = rng.uniform(1, 20, (2, size + 1, size + 1))
    demand, ready = np.r_[0, rng.uniform(3, 9, size)], np.r_[0, rng.uniform(0, 30, size)]
    due, duals = np.r_[75, ready[1:] + rng.uniform(20, 50, size)], rng.uniform(5, 18, size)
    pairs = {pair for pair in itertools.permutations(range(size), 2) if rng.random() < 0.4}

    def best_from(last, time, load, memory):
        least = cost[last + 1, 0] if last >= 0 and time + travel[last + 1, 0] <= due[0] else math.inf
        for item in set(range(size)) - memory:
            start = max(ready[item + 1], time + travel[last + 1, item + 1])
            if start <= due[item + 1] and load + demand[item + 1] <= 24:
                kept = {item} | {other for other in memory if (other, item) in pairs}
                rest = best_from(item, start, load + demand[item + 1], kept)
                least = min(least, cost[last + 1, item + 1] - duals[item] + rest)
        return least

    limits = {"service": 0 * demand, "ready": ready, "due": due, "demand": demand, "capacity": 24}
    return RoutingNetwork.build(cost, travel, **limits), remembering(size, pairs), duals, best_from


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_the_best_relaxed_route(seed):
    network, ng_sets, duals, best_from = crowded(np.random.default_rng(seed))
    pricer = RelaxedPricer(network, ng_sets)
    count_all(pricer)
    found, paths = search(pricer, network, duals)
    assert found.least == pytest.approx(best_from(-1, 0.0, 0.0, set()))
    reduced = network.trace(found.items, found.offsets)[2] - [duals[list(path)].sum() for path in paths]
    assert reduced[0] == pytest.approx(found.least) and (np.diff(reduced) > -1e-9).all() and reduced[-1] < 0
    assert ng_sets.allow(found.items, found.offsets).all()
    beam, paths = search(pricer, network, duals, width=2)
    assert not beam.is_proved and found.least - 1e-9 <= beam.least < 0.5 * found.least
    assert pricer.counting.keep_within(pricer.counting.counted, beam.items, beam.offsets).all()


def test_a_search_that_is_cut_short_proves_nothing(monkeypatch):
    network, ng_sets, duals, _ = crowded(np.random.default_rng(0), size=60)
    pricer = RelaxedPricer(network, ng_sets)
    count_all(pricer)
    assert not search(pricer, network, duals, budget=Budget(work_limit=10))[0].is_proved
    with monkeypatch.context() as patch:
        patch.setattr(workspace, "_MAX_BYTES_PER_GROUP", 1)
        assert not search(pricer, network, duals)[0].is_proved
    assert search(pricer, network, duals)[0].is_proved


def test_only_remembered_cycles_are_forbidden():
    ng_sets, paths = NgSets(5), flatten([(0, 1, 2, 0), (0, 1, 0), (0, 3, 0), (1, 2, 1), (0, 1, 2, 3)])
    assert ng_sets.forbid_cycles(*flatten([(0, 1, 2, 0)]), 1) == 0
    assert ng_sets.forbid_cycles(*flatten([(0, 1, 2, 0)]), 2) == 2
    assert ng_sets.allow(*paths).tolist() == [False, False, True, True, True]
