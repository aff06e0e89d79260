"""A compiled system with numbers in it: closed for the solver, judged, and differentiated."""
