"""Spreadsheet files, with one module for each format.

Libraries return an error such as #REF!, and a formula that was never calculated, as an empty cell or
as 0. Each module here finds those cells and returns them as text, which is an error among numbers.
"""
