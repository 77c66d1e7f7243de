"""Nodes on the slotted media: `ideal`, `tdma`, `aloha` and `csma`."""
