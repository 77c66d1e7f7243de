"""The real radios against ns-3. docs/evidence/ns3.md has the method and the results."""
