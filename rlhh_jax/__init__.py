"""Learned column generation for vehicle routing and driver scheduling."""
