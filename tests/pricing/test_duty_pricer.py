"""Duty networks and their pricer, against a list of all duties."""

import copy
import functools
import itertools
import math
import operator

import numpy as np
import pytest

from rlhh_jax.pricing.duties import pricer as duty_pricer
from rlhh_jax.pricing.duties import sweeper
from rlhh_jax.pricing.network import Search
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.resumable import run_to_end
from tests.brute_force.duty_cases import draw_austrian, draw_day, draw_standard, minutes

DRAWS = pytest.mark.parametrize("draw", [draw_standard, draw_austrian])
BEAMS = [Search(width, exact=False, max_columns=3) for width in (2, 16)]


def days(draw, seeds, size=13):
    for seed in seeds:
        rng, problem, duties = listed_day(draw, seed, size)
        yield copy.deepcopy(rng), problem, duties


@functools.lru_cache(128)
def listed_day(draw, seed, size):
    """Listing the duties takes most of a test's time, so the tests share it."""
    rng = np.random.default_rng(seed)
    return rng, *draw_day(draw, rng, size, minutes(rng))


def draw_duals(rng, problem, duties):
    """Near those that make one duty, mostly a long one, just negative."""
    weights = problem.duration ** rng.choice([0, 1, 1]) * rng.uniform(
        rng.choice([-0.2, 0.8]), 1, problem.size
    )
    weights[weights.argmax()] = abs(weights).max()
    scale = min(
        cost / weights[list(path)].sum() for path, cost in duties.items() if weights[list(path)].sum() > 0
    )
    return np.round(weights * scale * rng.choice([0.9, 1.01, 1.1, 2])) + 2.0**-8


def check_search(network, duties, duals):
    reduced = {path: cost - duals[list(path)].sum() for path, cost in duties.items()}
    least, pricer = min([0.0, *reduced.values()]), network.make_pricer()
    noise = 1e-6 + 1e-14 * abs(duals).sum()
    for search in (Search(optimal=True), Search(max_columns=9), *BEAMS):
        priced = pricer.price(network.reduced_costs(duals), np.ones(network.num_arcs, bool), search, Budget())
        assert all(reduced[path] < 0 for path in priced.paths)
        assert min(0.0, priced.lower_bound) <= least + noise
        if search.exact:
            assert bool(priced.paths) == (least < 0)
        if search.optimal:
            assert min(0.0, priced.lower_bound) == pytest.approx(least, abs=noise)
            assert not priced.paths or reduced[priced.paths[0]] == pytest.approx(least, abs=noise)


def check_pricing(draw, seeds):
    for rng, problem, duties in days(draw, seeds):
        for network in (problem.network, problem.subproblems[0].network):
            for _ in range(6):
                cells = int(rng.choice([8, 128, 3000, 30_000]))
                with pytest.MonkeyPatch.context() as patch:
                    patch.setattr(duty_pricer, "_QUICK_CELLS", min(cells, 128))
                    patch.setattr(duty_pricer, "_FIRST_CELLS", cells)
                    patch.setattr(duty_pricer, "_CELLS_PER_WIDTH", cells)
                    patch.setattr(sweeper, "_NUM_BUCKETS", int(rng.choice([1, 16])))
                    if rng.random() < 0.2:
                        patch.setattr(duty_pricer, "_PATIENCE", 1e-9)
                    check_search(network, duties, draw_duals(rng, problem, duties))


@DRAWS
def test_pricing_finds_the_best_duty(draw):
    check_pricing(draw, range(40))


@pytest.mark.slow
@DRAWS
@pytest.mark.parametrize("batch", range(1, 11))
def test_pricing_on_many_days(draw, batch):
    check_pricing(draw, range(100 * batch, 100 * (batch + 1)))


@DRAWS
def test_the_check_and_both_networks_cost_every_path_alike(draw):
    for _, problem, duties in days(draw, range(30), size=8):
        order = np.argsort(problem.start, kind="stable").tolist()
        paths = [path for size in range(1, 9) for path in itertools.combinations(order, size)] + [
            (1, 0),
            (0, 1),
        ]
        expected = [duties.get(path, math.inf) for path in paths]
        for network in (problem.network, problem.subproblems[0].network):
            assert network.path_costs(paths).tolist() == expected
        for path, cost in zip(paths, expected, strict=True):
            try:
                assert problem.path_cost(path) == cost
            except ValueError:
                assert cost == math.inf


@DRAWS
def test_decisions_and_parts_keep_just_their_duties(draw):
    for rng, problem, duties in days(draw, range(40)):
        arcs = sorted({arc for path in duties for arc in itertools.pairwise(path)})
        if len(arcs) < 3:
            continue
        forced, *forbidden = (arcs[place] for place in rng.permutation(len(arcs))[:3])
        items = np.union1d(rng.permutation(problem.size)[:10], forced)
        kept = {
            tuple(np.searchsorted(items, path).tolist()): cost
            for path, cost in duties.items()
            if set(path) <= set(items)
            and set(forbidden).isdisjoint(itertools.pairwise(path))
            and (forced in itertools.pairwise(path) or set(forced).isdisjoint(path))
        }
        decisions = [(forced, True), *((arc, False) for arc in forbidden)]
        network = problem.subproblems[0].network.with_decisions(decisions).restrict(items)
        for _ in range(4):
            check_search(network, kept, draw_duals(rng, problem, duties)[items])


@DRAWS
def test_lowered_duals_come_with_a_true_bound(draw):
    for rng, problem, duties in days(draw, range(20)):
        duals = abs(draw_duals(rng, problem, duties))
        pricer = problem.subproblems[0].network.make_pricer()
        steps = [step for step in pricer.lower_duals(duals, 3.0, Budget()) if step is not None]
        assert steps
        for lowered, least in steps:
            assert all(cost - lowered[list(path)].sum() >= least - 1e-6 for path, cost in duties.items())


@DRAWS
def test_it_lists_exactly_the_duties_up_to_a_reduced_cost(draw):
    for rng, problem, duties in days(draw, range(25)):
        network, duals = problem.subproblems[0].network, draw_duals(rng, problem, duties)
        reduced = {path: cost - duals[list(path)].sum() - 3 for path, cost in duties.items()}
        most = np.quantile(list(reduced.values()), 0.3) + 2.0**-10
        within = functools.partial(
            network.paths_within, operator.methodcaller("reduced_costs", duals, 3.0), most
        )
        items, offsets, costs = run_to_end(within(10**5, Budget()))
        paths = [tuple(items[start:end].tolist()) for start, end in itertools.pairwise(offsets)]
        assert dict(zip(paths, costs, strict=True)) == {
            path: cost for path, cost in duties.items() if reduced[path] <= most
        }
        assert run_to_end(within(len(items), Budget())) is None
        assert run_to_end(within(10**5, Budget(work_limit=1))) is None
