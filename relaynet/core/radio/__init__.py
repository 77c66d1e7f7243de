"""Nodes on a real radio, in whole microseconds called *ticks*. docs/guide/station.md has the rules.

A `station` keeps the queues and does the coding. It hands one frame at a time to its MAC, `dcf` or
`wpan`, which decides when the frame goes on the air.
"""
