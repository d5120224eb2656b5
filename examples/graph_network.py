"""Train a message-passing Q-network under `timed`, and compare it with the shipped MLP and the five heuristics.

With no arguments this is a trial of a few episodes. The benchmarks' agents are those of
`python examples/graph_network.py bdsp 6000` and `python examples/graph_network.py vrptw 6000`.
"""

import sys
from dataclasses import replace

import rlhh_jax as rlhh
from rlhh_jax.agent import GraphQNetwork

NETWORK = GraphQNetwork(num_actions=5)
# A graph takes a hundred times the memory of a vector, so the buffer holds fewer.
SETTINGS = replace(rlhh.TrainSettings.for_preset("timed"), buffer_size=50_000)


def timetable_graph(observation: rlhh.Observation) -> rlhh.PricingGraph:
    """The preset trains on up to 100 trips. A larger instance gets a larger graph, which the network takes too."""
    return observation.graph(pad_to=100, arcs_per_node=4)


def routing_graph(observation: rlhh.Observation) -> rlhh.PricingGraph:
    return observation.graph(pad_to=50, arcs_per_node=4)


FEATURES = {"bdsp": timetable_graph, "vrptw": routing_graph}


def main(problem: str, num_episodes: int, settings: rlhh.TrainSettings, num_workers: int | None) -> None:
    agent = rlhh.train(
        problem,
        preset="timed",
        num_episodes=num_episodes,
        workdir=f"runs/{problem}-graph-{num_episodes}",
        settings=settings,
        num_workers=num_workers,
        network=NETWORK,
        features=FEATURES[problem],
    )
    generate = rlhh.generate_bdsp if problem == "bdsp" else rlhh.generate_vrptw
    policies = {"graph": agent, "mlp": "rlhh"} | {name: name for name in rlhh.TIMED.agent_action_names}
    comparison = rlhh.evaluate(
        [generate(40, seed=seed) for seed in range(2)], preset="timed", policies=policies
    )
    for name in policies:
        own = sum(run[name].user_seconds for run in comparison.runs)
        print(
            f"{name}: {sum(comparison.root_seconds(name)):.3f} s, of which {own:.3f} s in the network and its features"
        )


if __name__ == "__main__":
    if sys.argv[1:2] in (["bdsp"], ["vrptw"]):
        main(sys.argv[1], int(sys.argv[2]), SETTINGS, num_workers=None)
    else:
        main("vrptw", 2, replace(SETTINGS, num_validation=1, buffer_size=100, batch_size=8), num_workers=1)
