"""Bounds on the least that a whole line could have paid, proved in docs/theory/guarantees.md."""
