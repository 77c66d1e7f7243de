"""From a captured frame to who sent how much to whom, one header at a time.

Only headers are read, so a short snap length or a malformed payload does not lose a packet.
docs/reference/inputs.md says why no packet library does this.
"""
