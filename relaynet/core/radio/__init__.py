"""Nodes on a real radio, in whole microseconds called *ticks*.

A `station` takes packets from its sources and its neighbours into its `queues`, which choose what
to code. It hands one batch at a time to its MAC, `dcf`, `ht` or `wpan`, which decides when that
goes on the air.

Most of these modules are compiled, and so hold plain classes. `records`, `saving` and `settings`
are the edge, where msgspec checks and stores things.
"""
