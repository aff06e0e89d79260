"""From a syntax tree to the economy."""
