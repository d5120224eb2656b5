"""What JAX may take of a machine's GPUs. JAX reads these variables once, when it starts."""

import os

# A worker only applies a network to one observation at a time, and many workers may share a machine.
WORKER_VARIABLES = {"JAX_PLATFORMS": "cpu"}


def take_gpu_memory_on_demand() -> None:
    """JAX would otherwise take 75% of a GPU's memory for a network of a few thousand weights."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
