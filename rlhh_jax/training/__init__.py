"""Training an agent. Only the learner's modules import JAX, so that workers never start it."""
