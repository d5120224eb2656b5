"""Networks, their reductions, and the labeling that prices them."""
