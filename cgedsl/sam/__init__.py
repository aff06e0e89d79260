"""Social accounting matrices: checks, balancing, aggregation, and the roles of accounts."""
