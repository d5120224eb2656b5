"""The operators that look for solutions."""
