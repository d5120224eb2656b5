import flax.linen as nn
import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from rlhh_jax.agent import DDQNConfig, Transition, load_state, make_ddqn, make_replay, save_state

KEY = jax.random.key(0)


class Table(nn.Module):
    """Q-values of one-hot states, which a test can set."""

    @nn.compact
    def __call__(self, obs):
        return obs @ self.param("q", nn.initializers.zeros, (obs.shape[-1], 2))


def tabular_state(agent, online, target):
    params = [{"params": {"q": jnp.array(table)}} for table in (online, target)]
    return agent.init(KEY)._replace(params=params[0], target_params=params[1])


def one_step(**changes):
    step = Transition(jnp.eye(2)[:1], jnp.array([0]), jnp.array([1.0]), jnp.eye(2)[1:], jnp.array([False]))
    return step._replace(**changes)


@pytest.mark.parametrize(
    ("changes", "target"),
    [
        # The online network prefers action 0, worth 2 to the target network. Plain DQN would take its 10.
        ({}, 1 + 0.5 * 2),
        ({"done": jnp.array([True])}, 1),
        ({"done": jnp.array([0.25])}, 1 + 0.5 * 0.75 * 2),
        ({"next_allowed": jnp.array([[False, True]])}, 1 + 0.5 * 10),
    ],
)
def test_the_target_is_the_double_q_one(changes, target):
    config = DDQNConfig(discount=0.5, huber_delta=100)
    agent = make_ddqn(2, 2, config, network=Table(), optimizer=optax.sgd(1.0))
    state = tabular_state(agent, online=[[0.0, 0], [5, 1]], target=[[0.0, 0], [2, 10]])
    state, metrics = agent.update(state, one_step(**changes))
    np.testing.assert_allclose(agent.q_values(state, jnp.eye(2)), [[target, 0], [5, 1]])
    assert metrics["loss"] == pytest.approx(target**2 / 2)


def test_the_target_network_follows_every_period():
    agent = make_ddqn(2, 2, DDQNConfig(target_period=2), network=Table(), optimizer=optax.sgd(0.1))
    first, _ = agent.update(agent.init(KEY), one_step())
    second, _ = agent.update(first, one_step())
    assert first.params["params"]["q"].any() and not first.target_params["params"]["q"].any()
    np.testing.assert_array_equal(second.target_params["params"]["q"], second.params["params"]["q"])


@pytest.mark.parametrize("dueling", [False, True])
def test_it_learns_a_chain_whose_values_are_known(dueling):
    """Action 0 takes 0.5 and stops. Action 1 moves on, and from the third state earns 1."""
    agent = make_ddqn(3, 2, DDQNConfig(learning_rate=3e-3, discount=0.6, target_period=20, dueling=dueling))
    states, actions = jnp.repeat(jnp.arange(3), 2), jnp.tile(jnp.arange(2), 3)
    rewards = jnp.where(actions == 0, 0.5, 1.0 * (states == 2))
    batch = Transition(
        jnp.eye(3)[states], actions, rewards, jnp.eye(3)[(states + 1) % 3], (actions == 0) | (states == 2)
    )

    def learn(key):
        state, _ = jax.lax.scan(lambda state, _: agent.update(state, batch), agent.init(key), length=600)
        return agent.q_values(state, jnp.eye(3)), agent.act(state, jnp.eye(3), key, 0.0)

    values, choices = jax.jit(jax.vmap(learn))(jax.random.split(KEY, 2))
    np.testing.assert_allclose(values, [[[0.5, 0.36], [0.5, 0.6], [0.5, 1]]] * 2, atol=0.02)
    assert choices.tolist() == [[0, 1, 1]] * 2


def test_exploration_is_uniform_over_the_allowed_actions():
    agent = make_ddqn(2, 3)
    actions = agent.act(agent.init(KEY), jnp.ones((3000, 2)), KEY, 1.0, jnp.array([True, False, True]))
    assert np.bincount(actions, minlength=3) == pytest.approx([1500, 0, 1500], abs=120)


def test_the_update_lowers_for_cuda():
    agent = make_ddqn(2, 2)

    def update(leaves, obs):
        return jax.tree.leaves(agent.update(jax.tree.unflatten(structure, leaves), one_step(obs=obs)))

    leaves, structure = jax.tree.flatten(agent.init(KEY))
    exported = jax.export.export(jax.jit(update), platforms=["cuda"])(leaves, jnp.ones((1, 2)))
    assert exported.platforms == ("cuda",) and "dot_general" in exported.mlir_module()


def test_wrong_shapes_and_settings_are_refused():
    agent = make_ddqn(2, 2)
    with pytest.raises(AssertionError, match="shape"):
        agent.q_values(agent.init(KEY), jnp.ones(4))
    with pytest.raises(AssertionError, match="rank"):
        agent.update(agent.init(KEY), one_step(reward=jnp.ones((1, 1))))
    with pytest.raises(ValueError, match="discount"):
        DDQNConfig(discount=1.5)


@pytest.mark.parametrize("seed", range(3))
def test_the_buffer_equals_a_list(seed):
    rng, replay, kept = np.random.default_rng(seed), make_replay(5), []
    buffer = replay.init({"x": 0.0})
    for _ in range(8):
        items, count = 1 + rng.random(7, np.float32), int(rng.integers(8))
        before = buffer
        buffer = replay.add_batch(replay.add(buffer, {"x": items[-1]}), {"x": items}, count)
        assert before.size == len(kept)
        kept = [*kept, items[-1], *items[:count]][-5:]
        assert set(replay.sample(buffer, KEY, 200)["x"].tolist()) == set(map(float, kept))


def test_the_buffer_does_not_cut_floats_to_integers():
    replay = make_replay(2)
    with pytest.raises(TypeError, match="floats would be cut"):
        replay.add(replay.init({"reward": 0}), {"reward": 0.5})


def test_a_saved_state_loads_whole_and_only_into_its_like(tmp_path):
    agent, path = make_ddqn(2, 2), tmp_path / "state.npz"
    state, _ = agent.update(agent.init(KEY), one_step())
    save_state(path, (state, KEY))
    other = jax.random.key(1)
    loaded, key = load_state(path, (agent.init(other), other))
    assert key == KEY and jax.tree.all(jax.tree.map(np.array_equal, loaded, state))
    with pytest.raises(ValueError, match="shape"):
        load_state(path, (make_ddqn(3, 2).init(other), other))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="truncated"):
        load_state(path, (state, other))


def test_a_value_range_cuts_targets_and_draws_in_the_actions_not_taken():
    config = DDQNConfig(discount=1.0, huber_delta=100, value_range=(-3, 0))
    agent = make_ddqn(2, 2, config, network=Table(), optimizer=optax.sgd(1.0))
    state = tabular_state(agent, online=[[-1.0, -7], [5, 1]], target=[[0.0, 0], [2, 10]])
    state, _ = agent.update(state, one_step())
    np.testing.assert_allclose(agent.q_values(state, jnp.eye(2)), [[0, -3], [5, 1]])
    state, _ = agent.update(state, one_step(), jnp.eye(2)[1:])
    np.testing.assert_allclose(agent.q_values(state, jnp.eye(2)), [[0, -3], [0, 0]])
    with pytest.raises(ValueError, match="value_range"):
        DDQNConfig(value_range=(0, -1))


def test_the_range_weight_scales_the_pull_on_values_outside_and_nothing_else():
    config = DDQNConfig(discount=1.0, huber_delta=100, value_range=(-3, 0), range_weight=0.25)
    agent = make_ddqn(2, 2, config, network=Table(), optimizer=optax.sgd(1.0))
    state = tabular_state(agent, online=[[-1.0, -7], [5, 1]], target=[[0.0, 0], [2, 10]])
    state, _ = agent.update(state, one_step())
    np.testing.assert_allclose(agent.q_values(state, jnp.eye(2))[0], [0, -6])
    with pytest.raises(ValueError, match="range_weight"):
        DDQNConfig(range_weight=-1)


@pytest.mark.parametrize("value_range", [(-9, 9), (-np.inf, np.inf)])
def test_conservatism_lowers_the_best_action_and_raises_the_one_taken(value_range):
    config = DDQNConfig(discount=0.0, conservatism=0.25, value_range=value_range)
    agent = make_ddqn(2, 2, config, network=Table(), optimizer=optax.sgd(1.0))
    state, _ = agent.update(
        tabular_state(agent, online=[[1.0, 3], [0, 0]], target=np.zeros((2, 2))), one_step()
    )
    np.testing.assert_allclose(agent.q_values(state, jnp.eye(2))[0], [1.25, 2.75])
    with pytest.raises(ValueError, match="conservatism"):
        DDQNConfig(conservatism=-1)
