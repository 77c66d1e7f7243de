"""What a relay paid, beside the optimum, other policies and the proved bounds."""
