"""From paths to the store.

`listing` finds files, `extracting` reads one, `workers` or `cluster` spread that, and `run` commits.
"""
