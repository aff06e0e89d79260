"""From the economy to a system of conditions on one tape. `passes.py` lists the steps."""
