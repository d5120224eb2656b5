"""The operators that prove bounds."""
