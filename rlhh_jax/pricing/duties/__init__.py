"""Pricing of duties, for any set of rules."""
