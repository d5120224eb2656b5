"""Column generation: columns, duals, cuts, the master and one iteration. It knows no particular problem."""
