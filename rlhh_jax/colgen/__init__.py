"""Column generation and the ways to an integer solution. It knows no particular problem."""
