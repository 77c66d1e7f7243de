"""The run directory: writing it and reading it. docs/reference/results.md describes its files."""
