"""Solves mixed complementarity problems on plain arrays. Nothing here knows any economics.

`problem` defines what is solved, and `strategy` tries the methods on it in turn. Most of them call `newton`,
which finds a zero of the function in `merit` with the steps that `linear` computes.
"""
