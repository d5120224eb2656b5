"""Column generation with HiGHS's simplex as the master. A policy picks each iteration's pricing action."""
