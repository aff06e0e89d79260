"""Scenarios and periods to results."""
