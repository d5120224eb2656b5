"""Column generation as a decision process: presets, features, policies, rewards and the solver."""
