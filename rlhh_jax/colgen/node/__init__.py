"""Column generation at a node of the branch-cut-and-price tree for routes. Its LP gains and loses cuts as it goes."""
