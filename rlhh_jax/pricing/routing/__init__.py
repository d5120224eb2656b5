"""Pricing on networks with cycles, time windows and a capacity."""
