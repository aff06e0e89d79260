"""Data files to labelled tables."""
