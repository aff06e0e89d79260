"""Evaluates expressions over whole arrays of index rows."""
