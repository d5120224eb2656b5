"""The rules of a route, one to a file. The labelings, enumeration and the local search all use them."""
