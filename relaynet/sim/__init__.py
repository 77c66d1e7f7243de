"""The drivers that run a whole line in one process."""
