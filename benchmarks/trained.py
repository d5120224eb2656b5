"""The agents that a benchmark runs: one for each training seed."""

import sys
from pathlib import Path

import rlhh_jax
from benchmarks.harness import Bench

OTHER_SEEDS = Path(__file__).parent / "seeds"


def trained_agents(bench: Bench, name: str) -> dict[str, str]:
    """The runs `NAME-SEED` in --agents, or else the shipped agent and its other seeds. Labels follow the weights."""
    if bench.agents is None:
        sources = [name, *map(str, sorted(OTHER_SEEDS.glob(f"{name}-?.npz")))]
    else:
        sources = list(map(str, sorted(bench.agents.glob(f"{name}-?"))))
    if not sources:
        sys.exit(f"{bench.agents} has no run such as {name}-0")
    return {label_of(source): source for source in sources}


def label_of(source: str) -> str:
    agent = rlhh_jax.load_checkpoint(source)
    return f"seed{agent.metadata['configuration']['seed']}.{agent.checksum[:6]}"
