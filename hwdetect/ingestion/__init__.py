"""From paths to the store.

`inputs` finds files, `extraction` reads one, `workers` or `cluster` spread that, and `run` commits.
"""
