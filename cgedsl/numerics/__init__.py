"""Whole-array expressions and their derivatives. It knows no economics."""
