"""Meshes: their keys, their graph and routes, and the flows that cross them."""
