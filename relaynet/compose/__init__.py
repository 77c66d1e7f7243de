"""A line under Docker Compose: the file that describes it, and the steps that it runs."""
