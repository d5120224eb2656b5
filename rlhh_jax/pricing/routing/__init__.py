"""The routes that the vehicles can drive, as data that all labelings and the local search read."""
