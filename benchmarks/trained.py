"""The agents that a benchmark runs: the shipped one, or those of several seeds."""

import hashlib

import rlhh_jax
from benchmarks.harness import Bench


def trained_agents(bench: Bench, name: str) -> dict[str, str]:
    """The run folders `NAME-SEED` in --agents, or else the shipped agent. A label changes with the weights."""
    sources = (
        [name] if bench.agents is None else [str(path) for path in sorted(bench.agents.glob(f"{name}-?"))]
    )
    return {label_of(source): source for source in sources}


def label_of(source: str) -> str:
    agent = rlhh_jax.load_checkpoint(source)
    digest = hashlib.sha256(b"".join(array.tobytes() for array in agent.weights.to_arrays().values()))
    return f"seed{agent.metadata['configuration']['seed']}.{digest.hexdigest()[:6]}"
