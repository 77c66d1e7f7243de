"""The nodes of the line, as state machines with no I/O, clock or global randomness."""
