"""The labeling of elementary routes, which visit no customer twice. It prices for the LP master."""
