"""The run directory: writing it and reading it. docs/results.md describes its files."""
