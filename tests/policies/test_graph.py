"""The graph of an observation, against one that is built arc by arc."""

import numpy as np
import pytest

import rlhh_jax as rlhh

PROBLEMS = {
    "routes": rlhh.generate_vrptw(11, seed=2),
    "duties": rlhh.generate_bdsp(13, seed=1),
    "fleet": rlhh.generate_deliveries(9),
}


def graphs_and_iterations(problem, **options):
    graphs, iterations = [], []

    def look(observation):
        graphs.append(observation.graph(**options))
        return observation.action_names.index("exact")

    rlhh.solve(problem, preset="paper", policy=look, on_iteration=iterations.append)
    return graphs, iterations


@pytest.mark.parametrize("arcs_per_node", [None, 2])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_graph_has_the_networks_arcs_and_prices(name, arcs_per_node):
    problem = PROBLEMS[name]
    size, subproblem = problem.size, int(name == "fleet")
    graphs, iterations = graphs_and_iterations(
        problem, pad_to=8, arcs_per_node=arcs_per_node, subproblem=subproblem
    )
    for graph, seen in list(zip(graphs, iterations, strict=True))[::4]:
        own = seen.subproblems == subproblem
        unit = np.abs(seen.costs[own]).mean()
        prices = np.column_stack([seen.costs[own], seen.reduced_costs[own]]) / unit
        arcs = dict(zip(zip(seen.tails[own], seen.heads[own], strict=True), prices, strict=True))
        assert graph.node_mask.tolist() == [True] * size + [False] * (16 - size)
        assert graph.heads.shape == (16, arcs_per_node or 16) and not graph.nodes[size:].any()
        assert not graph.arcs[~graph.arc_mask].any() and not graph.arc_mask[size:].any()
        for item in range(size):
            leaving = [price[1] for (tail, head), price in arcs.items() if tail == item and head < size]
            heads, shown = graph.heads[item, graph.arc_mask[item]], graph.arcs[item, graph.arc_mask[item]]
            np.testing.assert_allclose(sorted(shown[:, 1]), sorted(leaving)[:arcs_per_node], atol=1e-5)
            np.testing.assert_allclose(
                shown[:, :2], np.reshape([arcs[item, head] for head in heads], (-1, 2)), atol=1e-5
            )
            outer = [(arc in arcs, arcs.get(arc, (0, 0))[1]) for arc in ((size, item), (item, size + 1))]
            expected = [
                seen.duals[item] / unit,
                *outer[0],
                *outer[1],
                len(leaving) / size,
                sum(np.less(leaving, 0)) / size,
            ]
            np.testing.assert_allclose(graph.nodes[item, [0, 1, 2, 4, 5, 7, 8]], expected, atol=1e-5)


def test_flow_enters_and_leaves_each_item_at_least_once():
    graph = graphs_and_iterations(PROBLEMS["routes"])[0][-1]
    flows = graph.arcs[..., 2]
    entering = graph.nodes[:, 3] + np.bincount(graph.heads.ravel(), flows.ravel())
    np.testing.assert_allclose(entering, graph.nodes[:, 6] + flows.sum(axis=1), atol=1e-5)
    assert entering.min() > 1 - 1e-5 and flows.any()
