"""The elementary and the acyclic pricer against enumeration of every path."""

import math

import numpy as np
import pytest

from rlhh_jax.errors import InputError
from rlhh_jax.pricing import reductions, workspace
from rlhh_jax.pricing.acyclic import pricer as acyclic_pricer
from rlhh_jax.pricing.acyclic.network import AcyclicNetwork
from rlhh_jax.pricing.elementary import pricer as elementary_pricer
from rlhh_jax.pricing.elementary import sweeper
from rlhh_jax.pricing.elementary.grid_beam import GridBeam
from rlhh_jax.pricing.elementary.network import RoutingNetwork
from rlhh_jax.pricing.elementary.ng_sets import forbid_cycles
from rlhh_jax.pricing.network import Search, flatten
from rlhh_jax.runtime.budget import Budget
from tests.pricing.networks import DRAWS, random_acyclic, random_routing

OPTIMAL = Search(optimal=True, max_columns=5)
REDUCTIONS = [
    (reductions.best_edges_1, 0.5),
    (reductions.best_edges_2, 0.3),
    (reductions.best_edges_3, 0.3),
    (reductions.best_nodes, 0.9),
    (reductions.best_paths, 9),
    (reductions.best_neighbours, 2),
]


def everything(network):
    return np.ones(network.num_arcs, bool)


def enumerate_reduced_costs(network, paths, duals, keep):
    kept = set(zip(network.tails[keep].tolist(), network.heads[keep].tolist(), strict=True))
    worth = duals.tolist()
    return {
        path: cost - sum(worth[item] for item in path)
        for path, cost in paths.items()
        if kept.issuperset(zip((network.source, *path), (*path, network.sink), strict=True))
    }


@pytest.mark.parametrize("make", DRAWS)
@pytest.mark.parametrize("seed", range(60))
def test_pricing_equals_enumeration(make, seed):
    rng = np.random.default_rng(seed)
    network, paths = make(rng)
    pricer = network.make_pricer()
    for reduction, strength in [(lambda *_: everything(network), 0)] * 3 + REDUCTIONS:
        duals = rng.uniform(-2, rng.choice([6, 15, 40]), network.num_items)
        reduced = network.reduced_costs(duals)
        keep = reduction(reductions.Prices(network, duals, reduced, rng), strength)
        truth = enumerate_reduced_costs(network, paths, duals, keep)
        least = min([0.0, *truth.values()])
        for search in (
            OPTIMAL,
            Search(2, optimal=True),
            Search(),
            Search(1),
            Search(2, exact=False, max_columns=9),
        ):
            priced = pricer.price(reduced, keep, search, Budget())
            assert all(truth[path] < 0 for path in priced.paths)
            assert min(priced.lower_bound, 0) <= least + 1e-9
            if search.exact:
                assert bool(priced.paths) == (least < 0)
                assert priced.paths or priced.lower_bound >= 0
            if search.optimal and least < 0:
                assert truth[priced.paths[0]] == pytest.approx(least)
                assert priced.lower_bound == pytest.approx(least)


@pytest.mark.parametrize("make", DRAWS)
@pytest.mark.parametrize("seed", range(40))
def test_lowered_duals_come_with_true_bounds(make, seed):
    rng = np.random.default_rng(seed)
    network, paths = make(rng)
    duals = rng.uniform(0, rng.choice([6, 15, 40]), network.num_items)
    steps = list(filter(None, network.make_pricer().lower_duals(duals, 3, Budget())))
    for lowered, bound in steps:
        truth = enumerate_reduced_costs(network, paths, lowered, everything(network))
        assert (lowered <= duals).all() and bound <= min([0.0, *truth.values()]) + 1e-9
    if make is not random_acyclic:
        assert steps[-1][1] > -1e-3 * duals.sum()


@pytest.mark.parametrize("make", DRAWS)
@pytest.mark.parametrize("seed", range(15))
def test_path_costs_equal_enumeration_also_on_a_part(make, seed):
    rng = np.random.default_rng(seed)
    network, paths = make(rng)
    tried = [tuple(rng.permutation(network.num_items)[: rng.integers(1, 4)].tolist()) for _ in range(200)]
    assert network.path_costs(tried).tolist() == pytest.approx([paths.get(path, math.inf) for path in tried])
    items = np.sort(rng.permutation(network.num_items)[:5])
    tried = [tuple(rng.permutation(5)[: rng.integers(1, 4)].tolist()) for _ in range(100)]
    expected = [paths.get(tuple(items[list(path)].tolist()), math.inf) for path in tried]
    assert network.restrict(items).path_costs(tried).tolist() == pytest.approx(expected)


def open_network(cost, capacity=math.inf):
    size = len(cost)
    zeros = np.zeros(size)
    limits = {"service": zeros, "ready": zeros, "due": np.full(size, np.inf), "demand": np.ones(size)}
    return RoutingNetwork.build(cost, cost, capacity=capacity, **limits)


def test_dominance_does_not_lose_the_path_that_returns_to_an_unvisited_node():
    network = open_network(np.ones((4, 4)))
    a, b, c, s, t = range(5)
    arcs = {(s, a): 1, (s, b): 2, (a, c): 1, (b, c): 1, (c, a): -9, (a, t): 0, (c, t): 0}
    pairs = list(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
    reduced = np.array([arcs.get(pair, 0.0) for pair in pairs], float)
    priced = network.make_pricer().price(
        reduced, np.array([pair in arcs for pair in pairs]), OPTIMAL, Budget()
    )
    assert priced.paths[0] == (b, c, a)
    assert priced.lower_bound == pytest.approx(-6)


def test_items_beyond_any_machine_word_are_remembered():
    size, profitable = 300, [3, 70, 131, 299]
    network = open_network(np.ones((size + 1, size + 1)), capacity=8)
    duals = np.zeros(size)
    duals[profitable] = 10
    priced = network.make_pricer().price(network.reduced_costs(duals), everything(network), OPTIMAL, Budget())
    assert sorted(priced.paths[0]) == profitable
    assert priced.lower_bound == pytest.approx(5 - 40)


def hard_pricing():
    points = np.random.default_rng(0).uniform(0, 100, (41, 2))
    network = open_network(np.linalg.norm(points[:, None] - points, axis=2))
    return network, network.reduced_costs(np.full(40, 30.0))


def test_a_search_that_runs_out_of_work_stops_and_proves_nothing():
    network, reduced = hard_pricing()
    budget = Budget(work_limit=200)
    priced = network.make_pricer().price(reduced, everything(network), OPTIMAL, budget)
    assert 200 <= budget.work < 300
    assert priced.lower_bound == -math.inf


def test_a_search_that_runs_out_of_memory_stops_without_a_proof_of_optimality(monkeypatch):
    monkeypatch.setattr(workspace, "_MAX_BYTES_PER_GROUP", 0)
    network, reduced = hard_pricing()
    assert (
        network.make_pricer().price(reduced, everything(network), OPTIMAL, Budget()).lower_bound == -math.inf
    )


@pytest.mark.parametrize(
    ("tails", "heads", "cause"),
    [([0, 1], [1, 0], "cycle"), ([0, 0], [1, 1], "same tail and head"), ([0, 1], [2, 3], "must join")],
)
def test_a_faulty_acyclic_network_is_refused(tails, heads, cause):
    with pytest.raises(InputError, match=cause):
        AcyclicNetwork.build(2, tails, heads, [1, 1], consumption=[[1], [1]], limits=[5])


@pytest.mark.parametrize("patience", [1e-9, 1e9], ids=["without load", "with load"])
@pytest.mark.parametrize("seed", range(25))
def test_either_way_of_opening_finds_the_best_route(seed, patience, monkeypatch):
    monkeypatch.setattr(elementary_pricer, "_LOAD_PATIENCE", patience)
    rng = np.random.default_rng(seed)
    network, paths = random_routing(rng)
    pricer, duals = network.make_pricer(), rng.uniform(0, 30, network.num_items)
    for _ in range(4):
        duals = duals + rng.normal(0, 2, len(duals))
        least = min([0.0, *enumerate_reduced_costs(network, paths, duals, everything(network)).values()])
        priced = pricer.price(network.reduced_costs(duals), everything(network), OPTIMAL, Budget())
        assert priced.lower_bound == pytest.approx(least, abs=2e-6)


@pytest.mark.parametrize("make", DRAWS)
@pytest.mark.parametrize("seed", range(5))
def test_a_paused_search_is_not_disturbed_by_lowering_the_duals(make, seed, monkeypatch):
    for module in (sweeper, acyclic_pricer):
        monkeypatch.setattr(module, "OPERATIONS_PER_CALL", 5)
    rng = np.random.default_rng(seed)
    network, paths = make(rng)
    pricer, duals, num_pauses = network.make_pricer(), rng.uniform(20, 40, network.num_items), 0
    search = pricer.search(network.reduced_costs(duals), everything(network), OPTIMAL, Budget())
    with pytest.raises(StopIteration) as end:
        while True:
            next(search)
            num_pauses += 1
            if num_pauses < 4:
                list(pricer.lower_duals(duals / 2, 3, Budget()))
    least = min(enumerate_reduced_costs(network, paths, duals, everything(network)).values())
    assert num_pauses > 0 and end.value.value.lower_bound == pytest.approx(least)


def remembered(ng_sets):
    return [[item for item in range(5) if int(word) >> item & 1] for word in ng_sets[:5, 0]]


@pytest.mark.parametrize(
    ("options", "sets", "allowed"),
    [
        ({}, [[2], [0, 4], [0], [2], []], [False, True, False]),
        ({"max_size": 1}, [[], [0], [0], [], []], [False, True, True]),
        ({"everywhere": True}, [[0, 2, 4]] * 5, [False, True, False]),
    ],
)
def test_the_nodes_of_a_cycle_remember_the_item_that_it_repeats(options, sets, allowed):
    ng_sets = np.zeros((7, 1), np.uint64)
    paths = [(0, 1, 2, 0, 3, 2), (2, 3), (4, 1, 4)]
    assert forbid_cycles(*flatten(paths), ng_sets, **options).tolist() == allowed
    assert remembered(ng_sets) == sets


def test_the_grid_beam_gives_true_routes_and_often_the_best():
    num_negative = num_best = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        network, paths = random_routing(rng)
        duals, keep = rng.uniform(0, 25, network.num_items), rng.random(network.num_arcs) < 0.8
        truth = enumerate_reduced_costs(network, paths, duals, keep)
        found = GridBeam(network).search(network.reduced_costs(duals), keep, 3, Budget())
        assert all(truth[path] < 0 for path in found)
        num_negative += min([0, *truth.values()]) < 0
        num_best += any(truth[path] == min(truth.values()) for path in found)
    assert num_best > num_negative / 2 > 50
