"""Tables that are read by their columns: labels, and then one column of numbers (a long table) or several."""
