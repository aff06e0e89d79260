"""Calibrated model to equilibrium conditions and their Jacobian."""
