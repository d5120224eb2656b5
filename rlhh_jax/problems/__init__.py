"""The problems: their instances, rules, pricing networks and generators."""
