"""A line's radio."""
