"""Branch-cut-and-price for routes: the cuts, strong branching, the tree, and the operators that work on it."""
