"""The learner's update on JAX's default device and on the CPU, and a whole training run against another checkout's."""

import math
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import rlhh_jax
from benchmarks.harness import Bench, Row
from rlhh_jax.runtime.executors import open_executor
from rlhh_jax.training.distributions import make_distribution
from rlhh_jax.training.hooks import Hooks, make_hooks
from rlhh_jax.training.rollout import run_episode
from rlhh_jax.training.tasks import Tasks

NETWORKS = ("mlp", "graph")
BATCH_SIZES = {"mlp": (32, 64, 256, 1024, 4096), "graph": (32, 128, 512)}
_NUM_EPISODES, _NUM_REPEATS, _SECONDS_PER_REPEAT = 4, 5, 0.5
# The short run fills Numba's cache.
_WARM_UP_EPISODES, _TRAINING_EPISODES = 100, 10_000


def filled_learner(network: str, batch_size: int | None = None) -> Any:
    """The learner of `rlhh train --problem=bdsp`, or of `examples/graph_network.py bdsp`, with a few episodes stored.

    It lives on whichever device is JAX's default now.
    """
    from examples import graph_network
    from rlhh_jax.training.learner import Learner
    from rlhh_jax.training.network_inputs import NetworkInputs

    preset, settings, hooks = rlhh_jax.PAPER, rlhh_jax.TrainSettings(), Hooks()
    if network == "graph":
        preset, settings = rlhh_jax.TIMED, graph_network.SETTINGS
        hooks = make_hooks(graph_network.NETWORK, None, graph_network.FEATURES["bdsp"], None, None)
    settings = replace(settings, batch_size=batch_size or settings.batch_size, num_validation=_NUM_EPISODES)
    tasks = Tasks(make_distribution("bdsp", preset), preset, 0, settings, hooks)
    with open_executor() as executor:
        normaliser = tasks.calibrate(executor)
    sizes = len(preset.agent_action_names), len(preset.feature_names(tasks.example_problem))
    learner = Learner(settings, NetworkInputs(normaliser, *sizes, tasks.own_example), 0, preset, hooks)
    for task in tasks.validation("random"):
        learner.store(run_episode(task))
    return learner


def first_update(network: str, device: Any) -> tuple[float, np.ndarray]:
    """The loss of the first gradient steps on that device, and how far they have moved each weight."""
    import jax

    with jax.default_device(device):
        learner = filled_learner(network)
        before, loss = learner.state.params, learner.update(1)
        moves = jax.tree.leaves(
            jax.tree.map(lambda old, new: (new - old).ravel(), before, learner.state.params)
        )
    if moves[0].devices() != {device}:
        raise RuntimeError(f"the update ran on {moves[0].devices()}, not on {device}")
    return loss, np.concatenate(moves)


def update(bench: Bench) -> None:
    from rlhh_jax.runtime.devices import take_gpu_memory_on_demand

    take_gpu_memory_on_demand()
    import jax

    default, cpu = jax.devices()[0], jax.devices("cpu")[0]
    for network in NETWORKS:
        for device in dict.fromkeys([default, cpu]):
            jobs = {
                f"{network}-{device.device_kind}-{size}": partial(_time_update, network, size, device)
                for size in BATCH_SIZES[network]
            }
            times = (
                f"{row['batch_size']}: {row['seconds'] * 1e3:.3f}" for row in bench.rows(jobs, 1).values()
            )
            print(f"{network} on {device.device_kind}, ms per gradient step by batch size:", ", ".join(times))
        if default != cpu:
            (loss, moves), (cpu_loss, cpu_moves) = (
                first_update(network, device) for device in (default, cpu)
            )
            error = np.linalg.norm(moves - cpu_moves) / np.linalg.norm(cpu_moves)
            print(
                f"  against the CPU, the loss differs by {abs(loss / cpu_loss - 1):.1e}, the move by {error:.1e}"
            )
    if default == cpu:
        print("JAX has no other device than the CPU")


def _time_update(network: str, batch_size: int, device: Any) -> Row:
    """With the sampling from the buffer, and without the compiling."""
    import jax

    from rlhh_jax.training.learner import STEPS_PER_SCAN

    def seconds_per_scan(count: int) -> float:
        started = time.perf_counter()
        learner.update(count)
        return (time.perf_counter() - started) / count

    with jax.default_device(device):
        learner = filled_learner(network, batch_size)
        learner.update(1)
        count = math.ceil(_SECONDS_PER_REPEAT / seconds_per_scan(1))
        seconds = median(seconds_per_scan(count) for _ in range(_NUM_REPEATS))
    return {"batch_size": batch_size, "seconds": seconds / STEPS_PER_SCAN}


def training(bench: Bench) -> None:
    """This checkout and --other at the same time, so that both meet the same machine. Each has two workers."""
    if bench.other is None:
        sys.exit("give --other, the folder of another checkout")
    checkouts = {"ours": Path(__file__).resolve().parent.parent, "other": bench.other.resolve()}
    (row,) = bench.rows({bench.other.name: partial(_train_side_by_side, checkouts)}, 1).values()
    print(f"{row['ours']:.0f} s, against {row['other']:.0f} s: a ratio of {row['ours'] / row['other']:.3f}")


def _train_side_by_side(checkouts: dict[str, Path]) -> Row:
    def seconds(checkout: Path, num_episodes: int) -> float:
        with tempfile.TemporaryDirectory() as workdir:
            flags = [
                "--problem=bdsp",
                f"--num_episodes={num_episodes}",
                "--num_workers=2",
                f"--workdir={workdir}",
            ]
            environment, started = os.environ | {"PYTHONPATH": str(checkout)}, time.perf_counter()
            command = [sys.executable, "launch/train.py", *flags]
            subprocess.run(command, cwd=checkout, env=environment, check=True, stdout=subprocess.DEVNULL)
            return time.perf_counter() - started

    with ThreadPoolExecutor(len(checkouts)) as threads:
        list(threads.map(partial(seconds, num_episodes=_WARM_UP_EPISODES), checkouts.values()))
        times = threads.map(partial(seconds, num_episodes=_TRAINING_EPISODES), checkouts.values())
        return dict(zip(checkouts, times, strict=True))
