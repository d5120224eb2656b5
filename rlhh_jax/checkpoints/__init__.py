"""A trained agent's weights, and the file that holds them. This needs neither the solver nor JAX."""
