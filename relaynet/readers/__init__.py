"""Users' files: packet captures, tables and link traces."""
