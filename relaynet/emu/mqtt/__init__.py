"""Addresses, connections and private brokers. Nothing here knows of slots."""
