"""The wire format, lock-step and resending. Nothing here knows of sockets."""
