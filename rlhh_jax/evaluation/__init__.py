"""Comparing policies: runs, tables, plots and the report."""
