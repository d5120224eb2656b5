"""Training an agent. Only `learner` imports JAX, so that workers never start it."""
