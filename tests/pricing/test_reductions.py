"""Each reduction on one network that is small enough to work out by hand."""

import numpy as np
import pytest

from rlhh_jax import AcyclicNetwork, Prices
from rlhh_jax.pricing import reductions

SOURCE, SINK = 4, 5
DUALS = np.array([0.0, 10, 4, 20])
# Less the dual of the head, these are -9, 1, -5, -1, -12 and -18.
COSTS = {(0, 1): 1, (0, 2): 5, (0, 3): 15, (1, 2): 3, (1, 3): 8, (2, 3): 2}
ENDS = {(SOURCE, item): 30 for item in range(4)} | {(item, SINK): 0 for item in range(4)}


def kept(reduction, strength, duals=DUALS, seed=0, in_use=()):
    arcs = COSTS | ENDS
    network = AcyclicNetwork.build(
        4, *zip(*arcs, strict=True), [*arcs.values()], consumption=np.ones((14, 1)), limits=[9]
    )
    prices = Prices(network, duals, network.reduced_costs(duals), np.random.default_rng(seed), lambda: in_use)
    keep = reduction(prices, strength)
    return set(zip(network.tails[keep].tolist(), network.heads[keep].tolist(), strict=True))


@pytest.mark.parametrize(
    ("reduction", "strength", "inner"),
    [
        (reductions.best_edges_1, 0.25, {(0, 1), (0, 2), (1, 2), (2, 3)}),  # A cost of at most 0.25 * 20.
        (reductions.best_edges_2, 0.5, {(2, 3), (1, 3), (0, 1)}),
        # The best out of each tail are 01, 13 and 23. The best into each head are 01, 12 and 23.
        (reductions.best_edges_3, 1 / 6, {(0, 1), (2, 3)}),
        (reductions.best_neighbours, 1, {(0, 1), (1, 2), (1, 3), (2, 3)}),
    ],
)
def test_these_arcs_stay_with_those_of_the_source_and_sink(reduction, strength, inner):
    assert kept(reduction, strength) == inner | set(ENDS)


def test_best_neighbours_keeps_the_paths_in_use():
    assert (0, 3) in kept(reductions.best_neighbours, 1, in_use=[(0, 3)])


def test_best_nodes_drops_an_arc_in_proportion_to_the_dual_of_its_head():
    draws = [kept(reductions.best_nodes, 0.8, seed=seed) for seed in range(500)]
    dropped = [np.mean([arc not in draw for draw in draws]) for arc in ((0, 2), (0, 1), (0, 3), (SOURCE, 3))]
    assert dropped == pytest.approx([0.8 * 4 / 20, 0.8 * 10 / 20, 0.8, 0], abs=0.06)
    assert kept(reductions.best_nodes, 0.8, duals=np.ones(4)) == set(COSTS | ENDS)


def test_best_paths_keeps_only_its_paths():
    # From -18 to 30, only the source's arcs scale above 0: to 1, 7/12, 5/6 and 1/6. Item 3 leads nowhere else.
    assert kept(reductions.best_paths, 1) == {(SOURCE, 3), (3, SINK)}
    # Of the paths that start with item 1, the one that stops there has the least tie-breaking weight.
    assert kept(reductions.best_paths, 2) == {(SOURCE, 3), (3, SINK), (SOURCE, 1), (1, SINK)}
