"""From the tables that a user has to a SAM: a SAM itself, an input-output table, or supply and use tables."""
