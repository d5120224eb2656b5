"""The files that describe trips."""
