"""The command line, with one file for each command.

Each has `register`, which declares its options, and a function that runs it and returns the exit status. They
import the numerical code only when they run, so that `--help` is quick.
"""
