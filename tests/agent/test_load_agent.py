"""Trained agents outside the solver, and observations that are pytrees."""

from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import nnx

import rlhh_jax as rlhh
from rlhh_jax.agent import (
    DDQNConfig,
    GraphQNetwork,
    Transition,
    load_agent,
    load_state,
    make_ddqn,
    make_replay,
)
from rlhh_jax.checkpoints.archive import SHIPPED_FOLDER
from rlhh_jax.policies.learned import value_function

KEY = jax.random.key(0)
SHIPPED = [f"{kind}-{preset}" for kind in ("bdsp", "vrptw") for preset in ("paper", "timed", "fast", "full")]


def features_met(name):
    kind, preset = name.split("-")
    problem = (
        rlhh.generate_bdsp(60, durations="normal", seed=4) if kind == "bdsp" else rlhh.generate_vrptw(40)
    )
    environment = rlhh.make_gym_env(problem, preset, work_limit=1e5)
    states, is_over = [environment.reset(seed=0)[0]], False
    while not is_over:
        features, _, terminated, truncated, _ = environment.step(len(states) % environment.action_space.n)
        states.append(features)
        is_over = terminated or truncated
    return np.array(states)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_agent_gives_the_solvers_values_under_jit_and_vmap(name):
    met = features_met(name)
    features = np.concatenate([met, 30 * met])  # The second half is far enough out to be clipped.
    solvers = value_function(rlhh.load_checkpoint(name).weights)
    expected = [solvers(each).copy() for each in features]
    agent, state = load_agent(name)
    each_alone = jax.vmap(agent.q_values, in_axes=(None, 0))
    for q_values in (agent.q_values, jax.jit(each_alone)):
        np.testing.assert_allclose(q_values(state, features), expected, rtol=0, atol=1e-4)
    assert agent.act(state, features[0], KEY) == np.argmax(expected[0])


def test_a_loaded_agent_is_trained_on_from_raw_features():
    features = features_met("bdsp-paper")[:8]
    agent, state = load_agent(SHIPPED_FOLDER / "bdsp-paper.npz", optimizer=optax.adam(2e-3))
    batch = Transition(features, np.full(8, 4), np.full(8, 6.0), features, np.ones(8, bool))
    trained, _ = jax.lax.scan(lambda state, _: agent.update(state, batch), state, length=500)
    assert agent.q_values(state, features).max() < 4
    np.testing.assert_allclose(agent.q_values(trained, features)[:, 4], 6, atol=0.1)


def test_load_state_names_the_function_that_reads_a_checkpoint():
    with pytest.raises(ValueError, match="`load_agent` reads those"):
        load_state(SHIPPED_FOLDER / "bdsp-paper.npz", like={})


class Hand(NamedTuple):
    cards: dict
    trump: int


class ByTrump(nn.Module):
    @nn.compact
    def __call__(self, hand):
        return nn.Embed(2, 2)(hand.trump) + nn.Dense(2)(hand.cards["points"].sum(axis=1))


def test_observations_may_be_any_pytree():
    """The action that names the trump earns 1."""

    def hand(trump):
        return Hand({"points": jnp.ones((3, 4))}, jnp.int32(trump))

    agent, replay = make_ddqn(hand(0), 2, DDQNConfig(learning_rate=0.05), network=ByTrump()), make_replay(4)
    steps = [Transition(hand(t), a, float(t == a), hand(t), True) for t in range(2) for a in range(2)]
    buffer = replay.init(steps[0])
    for step in steps:
        buffer = replay.add(buffer, step)
    state, _ = jax.lax.scan(
        lambda state, key: agent.update(state, replay.sample(buffer, key, 16)),
        agent.init(KEY),
        jax.random.split(KEY, 300),
    )
    np.testing.assert_allclose([agent.q_values(state, hand(t)) for t in range(2)], np.eye(2), atol=0.1)
    assert agent.act(state, buffer.data.obs, KEY).tolist() == [0, 0, 1, 1]
    with pytest.raises(ValueError, match="need network="):
        make_ddqn(hand(0), 2)
    with pytest.raises(AssertionError, match="rank"):
        agent.q_values(state, hand(0)._replace(trump=jnp.zeros(5, int)))


def test_an_nnx_module_starts_from_its_weights_and_learns():
    rngs, obs = nnx.Rngs(0), jnp.ones((1, 3))
    module = nnx.Sequential(nnx.Linear(3, 4, rngs=rngs), nnx.tanh, nnx.Linear(4, 2, rngs=rngs))
    agent = make_ddqn(3, 2, network=module, optimizer=optax.sgd(0.1))
    state = agent.init(KEY)
    np.testing.assert_allclose(agent.q_values(state, obs), module(obs), rtol=1e-5)
    batch = Transition(obs, np.array([1]), np.array([2.0]), obs, np.array([True]))
    state, _ = jax.lax.scan(lambda state, _: agent.update(state, batch), state, length=99)
    assert agent.q_values(state, obs[0])[1] == pytest.approx(2, abs=1e-3)


def test_the_graph_network_sees_arcs_but_neither_padding_nor_the_order_of_nodes():
    graphs = []

    def look(observation):
        graphs.extend([observation.graph(), observation.graph(pad_to=32)])
        return 0

    rlhh.solve(rlhh.generate_vrptw(12), policy=look, preset="paper", work_limit=1e4)
    tight, padded = graphs[-2:]
    agent = make_ddqn(tight, 5, network=GraphQNetwork(5))
    state = agent.init(KEY)
    values = agent.q_values(state, tight)
    noisy = padded._replace(
        nodes=np.where(padded.node_mask[:, None], padded.nodes, 7),
        arcs=np.where(padded.arc_mask[..., None], padded.arcs, 7),
    )
    order = np.random.default_rng(0).permutation(12)
    shuffled = rlhh.PricingGraph(tight.features, *(array[order] for array in tight[1:]))
    for same in (noisy, shuffled._replace(heads=np.argsort(order)[shuffled.heads])):
        np.testing.assert_allclose(agent.q_values(state, same), values, atol=1e-5)
    for other in (tight._replace(heads=0 * tight.heads), tight._replace(arcs=-tight.arcs)):
        assert np.abs(agent.q_values(state, other) - values).max() > 1e-3
