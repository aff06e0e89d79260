"""The steps by which the role of each account of a SAM is inferred. `sam/roles.py` runs them in turn."""
