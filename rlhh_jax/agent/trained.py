"""An agent that was trained for the solver, as the pure functions of `make_ddqn`."""

import os
from dataclasses import dataclass
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from flax import nnx, traverse_util

from rlhh_jax.agent.ddqn import DDQN, DDQNConfig, DDQNState, make_ddqn
from rlhh_jax.agent.network import QNetwork, as_linen
from rlhh_jax.checkpoints.archive import Checkpoint, load_checkpoint
from rlhh_jax.checkpoints.weights import AnyWeights, ModuleWeights, Weights


def load_agent(
    source: Checkpoint | str | os.PathLike[str],
    *,
    network: nn.Module | nnx.Module | None = None,
    config: DDQNConfig | None = None,
    optimizer: optax.GradientTransformation | None = None,
) -> tuple[DDQN, DDQNState]:
    """A trained agent and its state. It takes raw features, gives the solver's values, and can be trained on.

    The target network starts as a copy, and the optimiser anew. `agent.init` returns this state for any key.

    Args:
        source: A checkpoint or its file, a run's folder, or the name of a shipped agent such as `bdsp-paper`.
        network: The module that it was trained with, if that was your own.
        config: For further training. By default the run's learning rate, discount per step and target period.
        optimizer: Adam if None.
    """
    checkpoint = load_checkpoint(source, network=network)
    checkpoint.require_user_code("network", advice="load_agent(source, network=...)")
    weights, settings = checkpoint.weights, checkpoint.metadata.get("configuration", {})
    kept = {
        name: settings[name] for name in ("learning_rate", "discount", "target_period") if name in settings
    }
    example: Any = len(weights.mean)
    if not weights.takes_vectors:
        example = [jax.ShapeDtypeStruct(shape, dtype) for shape, dtype in checkpoint.metadata["observation"]]
    agent = make_ddqn(
        example,
        len(checkpoint.action_names),
        config or DDQNConfig(**kept),
        network=TrainedNetwork(weights, module_of(weights)),
        optimizer=optimizer,
    )
    return agent, agent.init(jax.random.key(0))


@dataclass(frozen=True, eq=False)
class TrainedNetwork:
    """`module` behind the normalisation of `weights`, which is not trained. It starts from their variables."""

    weights: AnyWeights
    module: nn.Module

    def init(self, key: jax.Array, observations: Any) -> Any:
        return variables_of(self.weights)

    def apply(self, variables: Any, observations: Any) -> jax.Array:
        offset = self.weights.offset if isinstance(self.weights, ModuleWeights) else 0.0
        # A GPU would otherwise multiply with ten bits, and its values would not be the solver's.
        with jax.default_matmul_precision("highest"):
            return jnp.asarray(self.module.apply(variables, self.weights.normalise(observations))) + offset


def module_of(weights: AnyWeights) -> nn.Module:
    if isinstance(weights, Weights):
        return QNetwork(len(weights.layers[-1][1]), weights.hidden_sizes)
    assert weights.network is not None
    return as_linen(weights.network.value)


def variables_of(weights: AnyWeights) -> dict[str, Any]:
    """Those of `module_of(weights)`."""
    if isinstance(weights, ModuleWeights):
        return traverse_util.unflatten_dict(dict(weights.variables), sep="/")
    names = [*(f"hidden_{number}" for number in range(len(weights.hidden_sizes))), "head"]
    layers = zip(names, weights.layers, strict=True)
    return {"params": {name: {"kernel": kernel, "bias": bias} for name, (kernel, bias) in layers}}
