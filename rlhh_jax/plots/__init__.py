"""Pictures of solutions and of comparisons."""
