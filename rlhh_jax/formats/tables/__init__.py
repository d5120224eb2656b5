"""Tables as people save them: separators, cells, numbers and clock times."""
