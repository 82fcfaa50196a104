"""A module for each command, named after it. The modules that begin with `_` serve them all.

Each has the click `command`, and the functions that the Python API shares with it. They import the other packages
only when they run, so that `--help` and completion load no numpy.
"""
