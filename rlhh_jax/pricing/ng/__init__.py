"""The labeling of relaxed routes, which may repeat a customer or break some limits. It gives bounds and lists."""
