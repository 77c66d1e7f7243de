"""Traffic and fault processes, and the readers of the files that can drive them."""
