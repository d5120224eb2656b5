"""Pricing of relaxed routes, which may repeat an item or break some limits. It gives bounds at any size."""
