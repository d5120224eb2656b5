"""The files that describe customers."""
