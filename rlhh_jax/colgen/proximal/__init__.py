"""Column generation without an LP, whose duals move by proximal steps. The tree and large timetables use it."""
