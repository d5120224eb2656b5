"""Training an agent. Only the learner's modules import JAX, so that workers start it only for a user's network."""
