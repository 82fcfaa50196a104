"""Ready-made series.

`layout`, `workbook` and `exports` turn a file into a `Sheet`. `assembly` then finds its `times`, the `keys` that tell
its series apart, their `numbers`, and the `kinds` of those.
"""
