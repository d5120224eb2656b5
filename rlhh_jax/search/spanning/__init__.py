"""A first bound for routes, from spanning trees."""
