"""A Double DQN and a replay buffer as pure functions. This package needs only JAX, Flax, Optax and chex."""

from rlhh_jax.agent.ddqn import DDQN, DDQNConfig, DDQNState, Transition, make_ddqn
from rlhh_jax.agent.network import QNetwork
from rlhh_jax.agent.replay import Replay, ReplayState, make_replay
from rlhh_jax.agent.storage import load_state, save_state

__all__ = [
    "DDQN",
    "DDQNConfig",
    "DDQNState",
    "QNetwork",
    "Replay",
    "ReplayState",
    "Transition",
    "load_state",
    "make_ddqn",
    "make_replay",
    "save_state",
]
