"""The labeling of ng-routes under rank-1 cuts, arc fixing and enumeration, against a list of every route."""

import itertools
import math

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.colgen.rows import Rows
from rlhh_jax.pricing.network import SearchLimits, flatten
from rlhh_jax.pricing.ng import pricer, sweeper
from rlhh_jax.pricing.ng.memory import allowed, empty_memory, forbid_cycles
from rlhh_jax.pricing.ng.pricer import NgPricer, PricingInput
from rlhh_jax.pricing.ng.sweeper import NgSweeper, OpenArcs
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import run_to_end
from tests.pricing.cuts import coefficient, random_cut
from tests.pricing.networks import ROUTING_DRAWS, crowded

NETWORKS = pytest.mark.parametrize("draw", ROUTING_DRAWS)


class Priced:
    """A pricer, its input with up to 45 cuts, and the reduced cost of any path."""

    def __init__(self, rng, network, duals, cycles, num_cuts, *, counts_all=True):
        size, self.network, self.duals = network.num_items, network, duals
        self.memory = empty_memory(size)
        forbid_cycles(self.memory, *flatten(cycles), size, size, size)
        self.pricer = NgPricer(network, self.memory, NgSweeper(self.memory))
        while counts_all and self.pricer.active._candidates:
            self.pricer.active.names += (self.pricer.active._candidates[0],)
        self.cuts = [random_cut(rng, size) for _ in range(num_cuts)]
        self.prices = rng.exponential(15 / (5 + num_cuts), num_cuts)
        priced = Rows(self.cuts, size, 1).priced_cuts(-self.prices)
        self.given = PricingInput(OpenArcs.all(network.num_arcs), network.reduced_costs(duals), priced)

    def reduced(self, path):
        paid = sum(price * coefficient(cut, path) for cut, price in zip(self.cuts, self.prices, strict=True))
        return self.network.trace(*flatten([path]))[2][0] - self.duals[list(path)].sum() + paid

    def search(self, width=0, budget=None):
        found = run_to_end(self.pricer.search(self.given, SearchLimits(10, 0.0, width), budget or Budget()))
        return found, as_paths(found.items, found.offsets)

    def keep(self, arcs):
        self.given = self.given._replace(arcs=arcs, cost=self.network.reduced_costs(self.duals)[arcs.numbers])


def cycles_of(pairs):
    """Once these are forbidden, the second item of each pair remembers the first."""
    return [(item, node, item) for item, node in pairs]


def as_paths(items, offsets):
    return [tuple(items[start:end].tolist()) for start, end in itertools.pairwise(offsets)]


def elementary_cases(draw, count):
    """With every limit and a full memory, the relaxed routes are the true ones."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        network, routes = draw(rng, 6)
        if routes:
            cycles = cycles_of(itertools.permutations(range(6), 2))
            case = Priced(rng, network, rng.uniform(-3, 25, 6), cycles, rng.choice([0, 4, 35]))
            yield case, routes, {route: case.reduced(route) for route in routes}


@pytest.fixture(autouse=True)
def with_ceilings_however_cheap(monkeypatch):
    monkeypatch.setattr(pricer, "_CHEAP_WORK", -1)
    monkeypatch.setattr(pricer, "_CEILINGS_GROWTH", 1e12)


@NETWORKS
def test_it_finds_the_best_route_under_cuts(draw):
    for case, _, reduced in elementary_cases(draw, 40):
        found, paths = case.search()
        assert found.least == pytest.approx(min(0, *reduced.values()))
        assert not paths or reduced[paths[0]] == pytest.approx(found.least)
        assert (np.diff([reduced[path] for path in paths]) > -1e-9).all()


@NETWORKS
def test_fixing_keeps_exactly_the_arcs_of_routes_within_the_gap(draw):
    num_removed = 0
    for case, _, reduced in elementary_cases(draw, 40):
        most = min(reduced.values()) + 6.01  # No route ties with this.
        useful = run_to_end(case.pricer.useful_arcs(case.given, most, Budget()))
        within = [route for route, cost in reduced.items() if cost <= most]
        assert set(useful.numbers) >= set(case.network.arcs_of(within))
        num_removed += (
            set(useful.numbers) == set(case.network.arcs_of(within)) != set(range(case.network.num_arcs))
        )
        # At other duals, the narrowed windows must still let each of those routes through.
        case.duals = case.duals[::-1] + 5
        case.keep(useful)
        assert (
            case.search()[0].least <= min(map(case.reduced, within)) + 1e-9
            or min(map(case.reduced, within)) > 0
        )
    assert num_removed > 25


@NETWORKS
def test_enumeration_lists_the_cheapest_order_of_each_set_within_the_gap(draw):
    for case, routes, reduced in elementary_cases(draw, 40):
        most = min(reduced.values()) + 15.01
        listed = as_paths(
            *run_to_end(case.pricer.list_routes(case.given, most, [(0, 1)], (10**5, 10**5), Budget()))
        )

        def key(path):
            return frozenset(path), {0, 1} in map(set, itertools.pairwise(path))

        cheapest = {}
        for route in sorted(routes, key=routes.get):
            cheapest.setdefault(key(route), []).append(route)
        costs = {key(path): routes[path] for path in listed}
        assert len(costs) == len(listed) and all(reduced[path] <= most + 1e-9 for path in listed)
        for name, orders in cheapest.items():
            ties = [route for route in orders if routes[route] == routes[orders[0]]]
            if all(reduced[route] <= most for route in ties):
                assert costs[name] == routes[orders[0]]
        if len(listed) > 1:
            limits = len(listed) - 1, 10**5
            assert run_to_end(case.pricer.list_routes(case.given, most, [(0, 1)], limits, Budget())) is None


def relaxed_routes(network, memory):
    routes, paths = [], [(item,) for item in range(network.num_items)]
    while paths:
        paths = list(itertools.compress(paths, allowed(memory, *flatten(paths))))
        loads = np.array([network.demand[list(path)].sum() for path in paths])
        paths = list(itertools.compress(paths, loads <= network.capacity))
        routes += itertools.compress(paths, network.path_costs(paths) < math.inf) if paths else []
        paths = [(*path, item) for path in paths for item in range(network.num_items) if item != path[-1]]
    return routes


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_best_relaxed_route_where_cycles_are_remembered_on_some_arcs(seed):
    rng = np.random.default_rng(seed)
    network, _, duals, _ = crowded(rng, size=7)
    case = Priced(rng, network, duals + 8, [], 5)
    for _ in range(6):
        found, paths = case.search()
        assert found.least == pytest.approx(min(map(case.reduced, relaxed_routes(network, case.memory))))
        beam, (best, *_) = case.search(width=1)
        assert beam.least == -math.inf and found.least - 1e-9 <= case.reduced(best) < 0
        forbid_cycles(case.memory, *flatten(paths), 7, 7, 1)
        assert all(
            len(set(path)) == len(path)
            for path in itertools.compress(paths, allowed(case.memory, *flatten(paths)))
        )


def test_a_cycle_is_forbidden_only_along_its_own_arcs():
    memory = empty_memory(6)
    paths = flatten([(0, 1, 2, 0), (0, 2, 1, 0), (0, 1, 0), (0, 3, 4, 0), (0, 1, 3, 0)])
    assert forbid_cycles(memory, *flatten([(0, 1, 2, 0)]), 1, 9, 0) == 0
    assert forbid_cycles(memory, *flatten([(0, 1, 2, 0), (0, 3, 4, 0)]), 2, 9, 0) == 2
    assert allowed(memory, *paths).tolist() == [False, False, False, False, True]


@NETWORKS
def test_no_relaxation_loses_a_true_route(draw):
    """With demands and times of 0, some have cycles that use nothing."""
    num_lower = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        network, routes = draw(rng, 6)
        if not routes:
            continue
        pairs = [pair for pair in itertools.permutations(range(6), 2) if rng.random() < seed % 3 / 3]
        case = Priced(rng, network, rng.uniform(-3, 30, 6), cycles_of(pairs), 0, counts_all=False)
        active, least = case.pricer.active, min(0, *map(case.reduced, routes))
        while True:
            found, _ = case.search()
            assert -math.inf < found.least <= least + 1e-9, seed
            assert active.keep_within(active.names, *flatten(list(routes))).all()
            num_lower += found.least < least - 1e-9
            if not active._candidates:
                break
            active.names += (rng.choice(active._candidates),)
    assert num_lower > 20


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_the_best_relaxed_route_among_many_labels(seed):
    rng = np.random.default_rng(seed)
    network, pairs, duals, best_from = crowded(rng)
    case = Priced(rng, network, duals, cycles_of(pairs), 0)
    found, paths = case.search()
    assert found.least == pytest.approx(best_from(-1, 0.0, 0.0, set())) == case.reduced(paths[0])
    assert allowed(case.memory, found.items, found.offsets).all()
    beam, paths = case.search(width=2)
    assert found.least - 1e-9 <= case.reduced(paths[0]) < 0.5 * found.least
    assert case.pricer.active.keep_within(case.pricer.active.names, beam.items, beam.offsets).all()


def test_a_search_that_is_cut_short_proves_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    network, _, duals, _ = crowded(rng, size=60)
    case = Priced(
        rng, network, duals, [(item, node, item) for item in range(12) for node in range(12, 60)], 0
    )
    assert case.search(budget=Budget(work_limit=10))[0].least == -math.inf
    assert run_to_end(case.pricer.useful_arcs(case.given, 1.0, Budget(work_limit=10))) is None
    with monkeypatch.context() as patch:
        patch.setattr(sweeper, "_MAX_LABELS", 1)
        patch.setattr(sweeper, "_FIRST_ROOM", 24)
        cramped = Priced(rng, network, duals, [], 0)
        assert cramped.search()[0].least == -math.inf
    assert cramped.search()[0].least > -math.inf


def test_the_routes_of_a_search_are_varied():
    """The very best all go through the few items with the highest duals."""
    rng, network = np.random.default_rng(0), rlhh.generate_vrptw(100, family="R1", seed=0).network
    case = Priced(rng, network, rng.uniform(10, 60, 100), [], 0)
    found = run_to_end(case.pricer.search(case.given, SearchLimits(100, 0.0, 0), Budget()))
    assert len(set(found.items.tolist())) > 70
