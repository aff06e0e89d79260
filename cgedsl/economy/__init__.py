"""The calibrated economy: labels, sets, parameters and the numbering of variables."""
