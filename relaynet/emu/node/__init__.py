"""One node's process: running its slots, checkpoints, and live ports."""
