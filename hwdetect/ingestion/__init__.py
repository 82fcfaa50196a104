"""From paths to the store.

`listing` finds files, `scanning` reads one, `workers` or `cluster` spread that, and `run` commits.
"""
