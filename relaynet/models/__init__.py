"""Seeded random processes: traffic and faults."""
