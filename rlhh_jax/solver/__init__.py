"""`solve`, its result, the presets, and the loop that picks the next operator."""
