"""A Double DQN and a replay buffer as pure functions. Importing this loads nothing of the solver."""

from rlhh_jax.agent.ddqn import DDQN, DDQNConfig, DDQNState, Transition, make_ddqn
from rlhh_jax.agent.graph_network import GraphQNetwork
from rlhh_jax.agent.network import QNetwork
from rlhh_jax.agent.replay import Replay, ReplayState, make_replay
from rlhh_jax.agent.storage import load_state, save_state
from rlhh_jax.agent.trained import load_agent

__all__ = [
    "DDQN",
    "DDQNConfig",
    "DDQNState",
    "GraphQNetwork",
    "QNetwork",
    "Replay",
    "ReplayState",
    "Transition",
    "load_agent",
    "load_state",
    "make_ddqn",
    "make_replay",
    "save_state",
]
