"""The real radios against ns-3. docs/radios.md has the method and the results."""
