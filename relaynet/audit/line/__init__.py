"""Bounds on the least that a whole line could have paid. docs/guarantees.md says why they hold."""
