"""Exact pricing, to the most negative elementary path, against cspy and PathWyse on the same recorded duals."""

from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import rlhh_jax
from benchmarks.harness import Bench, Row, run_peer
from benchmarks.solver import ROOT_INSTANCES
from rlhh_jax.pricing.network import Floats, Search
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.solver.policy_names import make_policies
from rlhh_jax.solver.run import Run

PEERS = ("cspy", "pathwyse")
PEER_SECONDS = 4.0
# What a peer's process may take on top, to start and to build its graph. It is not timed.
_START_SECONDS = 1.0


def against_peers(bench: Bench) -> None:
    jobs = {
        f"{name}-{share}": partial(_compare, bench.peer_python, bench.data_dir / f"solomon/{name}.txt", share)
        for name in ROOT_INSTANCES
        for share in (0.3, 0.7)
    }
    rows = list(bench.rows(jobs).values())
    print(f"ours: {1000 * geometric_mean(row['seconds'] for row in rows):.1f} ms (geometric mean)")
    for peer in PEERS:
        ratios = [(row[peer]["seconds"] if row[peer] else PEER_SECONDS) / row["seconds"] for row in rows]
        differences = [row[peer]["least"] - row["least"] for row in rows if row[peer]]
        print(
            f"{peer}: {geometric_mean(ratios):.1f} times our time, least {min(ratios):.1f}; {len(differences)} of "
            f"{len(rows)} finished, {sum(abs(each) < 1e-6 for each in differences)} with our value, "
            f"{sum(each < -1e-6 for each in differences)} with a lower one"
        )


def _recorded_duals(problem: rlhh_jax.Problem, share: float) -> Floats:
    """Those after this share of the cascade's root iterations, in hundredths, so that integers hold them."""
    preset, duals = rlhh_jax.FAST, []
    pricing, schedule = make_policies("cascade", preset, problem, None, 0, improve=False)
    run = Run(problem, preset, Budget(), 0, pricing, improve=False)
    for step in run.loop.follow(schedule):
        if step.action:
            duals.append(run.state.root.duals.items.round(2))
        if run.state.root and run.state.root.converged:
            break
    return duals[int(share * len(duals))]


def _compare(python: str, file: Path, share: float) -> Row:
    """Each peer gets our arcs and narrowed windows. Ours is a new pricer, whose set-up is timed too."""
    problem = rlhh_jax.read_instance(file, rounding="dimacs")
    network = problem.network
    reduced_cost = network.reduced_costs(_recorded_duals(problem, share))
    budget = Budget()
    priced = network.make_pricer().price(
        reduced_cost, np.ones(network.num_arcs, bool), Search(optimal=True), budget
    )
    row = {"seconds": budget.seconds, "least": min(0.0, priced.lower_bound)}
    scaled = {"cost": 100 * reduced_cost, "duration": 10 * network.duration, "ready": 10 * network.ready}
    scaled |= {
        "due": 10 * network.due,
        "demand": network.demand,
        "tails": network.tails,
        "heads": network.heads,
    }
    request = {name: np.rint(values).astype(int).tolist() for name, values in scaled.items()}
    request |= {"capacity": int(network.capacity), "source": network.source, "sink": network.sink}
    for peer in PEERS:
        answer = run_peer(python, peer, request, PEER_SECONDS + _START_SECONDS)
        if answer:
            answer["least"] = min(0.0, answer["cost"] / 100)
        row[peer] = answer
    return row
