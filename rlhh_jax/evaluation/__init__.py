"""Comparisons of policies: suites, tables and the report."""
