"""Three ways to add up the products of slopes along a tape's paths. `jacobian` chooses among them."""
