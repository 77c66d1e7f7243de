"""End nodes that carry real programs' packets: a UDP tunnel, or a TUN device."""
