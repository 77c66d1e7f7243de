"""Seeded random processes: traffic, faults and the medium."""
