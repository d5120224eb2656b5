"""Pricing on networks without cycles."""
