"""Column generation: the covering model, its columns and rows, and two masters with a loop for each."""
