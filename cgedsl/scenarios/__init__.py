"""What a scenario's lines, closures and `next` do to a run."""
