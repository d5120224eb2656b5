"""Budgets, compilation, executors, signals and atomic writes."""
