"""The default Q-network."""

import flax.linen as nn
import jax


class QNetwork(nn.Module):
    """An MLP with ReLU. `dueling` splits its head into a value and advantages (Wang et al., 2016)."""

    num_actions: int
    hidden_sizes: tuple[int, ...] = (64, 64)
    dueling: bool = False

    @nn.compact
    def __call__(self, obs: jax.Array) -> jax.Array:
        hidden = obs
        for number, size in enumerate(self.hidden_sizes):
            hidden = nn.relu(nn.Dense(size, name=f"hidden_{number}")(hidden))
        head = nn.Dense(self.num_actions, name="head")(hidden)
        if not self.dueling:
            return head
        return nn.Dense(1, name="value")(hidden) + head - head.mean(axis=-1, keepdims=True)
