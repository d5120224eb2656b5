"""The trainer's update on whichever device JAX has. `make test-gpu` runs the marked tests."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from benchmarks.learning import NETWORKS, first_update


@pytest.mark.gpu
@pytest.mark.parametrize("network", NETWORKS)
def test_the_update_on_the_default_device_is_that_on_the_cpu(network):
    """Adam turns a gradient that is all rounding into a whole step, so single weights may differ by more."""
    with jax.default_matmul_precision("highest"):
        loss, moves = first_update(network, jax.devices()[0])
        cpu_loss, cpu_moves = first_update(network, jax.devices("cpu")[0])
    assert loss == pytest.approx(cpu_loss, rel=1e-2) and np.linalg.norm(cpu_moves) > 0.01
    assert np.linalg.norm(moves - cpu_moves) < 0.05 * np.linalg.norm(cpu_moves)


def after_training(expression, workdir, **variables):
    """The value of the expression in a new process. `started` has the environment in which JAX started."""
    script = f"""
import os, sys
import jax._src.xla_bridge as bridge
import rlhh_jax as rlhh
started, backends = dict(), bridge.backends
bridge.backends = lambda: (started or started.update(os.environ), backends())[1]
settings = rlhh.TrainSettings(num_validation=1, buffer_size=50)
rlhh.train(rlhh.generate_bdsp(9), num_episodes=1, workdir=sys.argv[1], settings=settings)
import jax
print({expression})
"""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("XLA_PYTHON")}
    return subprocess.check_output(
        [sys.executable, "-c", script, workdir], env=environment | variables, text=True
    ).strip()


def test_jax_starts_without_preallocation(tmp_path):
    assert after_training("started['XLA_PYTHON_CLIENT_PREALLOCATE']", tmp_path) == "false"


@pytest.mark.gpu
def test_the_trainer_leaves_most_of_a_gpus_memory_free(tmp_path):
    if jax.default_backend() != "gpu":
        pytest.skip("JAX has no GPU")
    share = "(stats := jax.devices()[0].memory_stats())['pool_bytes'] / stats['bytes_limit']"
    assert float(after_training(share, tmp_path)) < 0.25
