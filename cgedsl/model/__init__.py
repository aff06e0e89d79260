"""Syntax tree to calibrated model: names, sets, parameters, blocks and scenarios, over whole arrays."""
