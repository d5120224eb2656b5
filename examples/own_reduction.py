"""A new reduction and a new policy, compared with the built-in ones."""

from dataclasses import replace

import numpy as np

import rlhh_jax as rlhh


def short_arcs(prices: rlhh.Prices, share: float) -> np.ndarray:
    """Keep the cheapest `share` of the arcs between items, and all arcs from the source and to the sink."""
    network = prices.network
    return (network.cost <= np.quantile(network.cost, share)) | ~network.inner


def short_then_exact(observation: rlhh.Observation) -> int:
    return observation.action_names.index("exact" if observation.failed else "short")


beam = rlhh.Search(width=4, exact=False, max_columns=100)
short = rlhh.Action("short", (rlhh.Attempt(short_arcs, 0.2, beam), rlhh.Attempt(short_arcs, 0.5, beam)))
# The first `num_agent_actions` actions are those that an agent would be trained to choose among.
PRESET = replace(
    rlhh.FAST,
    name="short",
    actions=(short, *rlhh.FAST.actions),
    num_agent_actions=rlhh.FAST.num_agent_actions + 1,
)

if __name__ == "__main__":
    problems = [rlhh.generate_bdsp(60, seed=seed) for seed in range(3)]
    policies = {"ours": short_then_exact, "cascade": "cascade", "exact": "exact"}
    comparison = rlhh.evaluate(problems, preset=PRESET, policies=policies, time_limit=10)
    for name in policies:
        print(f"{name}: {sum(comparison.root_seconds(name)):.2f} s to the converged roots")
