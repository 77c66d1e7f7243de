"""Scenarios: their keys, how they are read and stored, and the nodes that they describe."""
