"""The agent away from routing: it learns to catch a falling ball, for several seeds, in one compiled loop."""

import jax
import jax.numpy as jnp

from rlhh_jax.agent import DDQNConfig, Transition, make_ddqn, make_replay

ROWS, COLUMNS, NUM_STEPS = 6, 5, 4000
agent = make_ddqn(
    ROWS + 2 * COLUMNS, 3, DDQNConfig(learning_rate=3e-3, discount=0.9, hidden_sizes=(48,), target_period=50)
)
replay = make_replay(2000)


def new_game(key):
    """The ball's row and column, and the paddle's column."""
    return jnp.array([0, jax.random.randint(key, (), 0, COLUMNS), COLUMNS // 2])


def observe(game):
    return jnp.concatenate([jax.nn.one_hot(game[0], ROWS), jax.nn.one_hot(game[1:], COLUMNS).ravel()])


def move(game, action):
    game = jnp.array([game[0] + 1, game[1], jnp.clip(game[2] + action - 1, 0, COLUMNS - 1)])
    done = game[0] == ROWS - 1
    return game, jnp.where(done, jnp.where(game[1] == game[2], 1.0, -1.0), 0.0), done


def step(carry, key):
    state, buffer, game = carry
    act_key, sample_key, game_key = jax.random.split(key, 3)
    action = agent.act(state, observe(game), act_key, 0.3)
    following, reward, done = move(game, action)
    buffer = replay.add(buffer, Transition(observe(game), action, reward, observe(following), done))
    state, _ = agent.update(state, replay.sample(buffer, sample_key, 32))
    return (state, buffer, jnp.where(done, new_game(game_key), following)), None


def catches(state, key):
    game = new_game(key)
    for _ in range(ROWS - 1):
        game, reward, _ = move(game, agent.act(state, observe(game), key))
    return reward > 0


def train_and_test(key):
    init_key, game_key, train_key, test_key = jax.random.split(key, 4)
    game = new_game(game_key)
    buffer = replay.init(Transition(observe(game), 0, 0.0, observe(game), False))
    (state, _, _), _ = jax.lax.scan(
        step, (agent.init(init_key), buffer, game), jax.random.split(train_key, NUM_STEPS)
    )
    return jax.vmap(catches, (None, 0))(state, jax.random.split(test_key, 100)).mean()


if __name__ == "__main__":
    caught = jax.jit(jax.vmap(train_and_test))(jax.random.split(jax.random.key(0), 3))
    print("The share of balls caught, per seed:", *(f"{share:.2f}" for share in caught))
