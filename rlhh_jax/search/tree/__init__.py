"""Branch-cut-and-price: its nodes, its cuts and its branching."""
