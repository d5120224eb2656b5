"""Pricing: networks, the reductions that shrink them, and compiled labeling."""
