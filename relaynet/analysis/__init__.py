"""What a run cost, beside what it could have cost; and experiments over many runs."""
