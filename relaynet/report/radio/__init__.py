"""The parts of a report that only a run on a real radio has."""
