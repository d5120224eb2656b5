"""Pricing for branch-cut-and-price: labeling over buckets with rank-1 cuts, arc fixing and enumeration."""
