"""Flow logs, read a column at a time.

`delimited` and `json_lines` split lines into `columns`. A module for each format turns those into `Flows`.
`reader` then checks their `timing`, joins them into `sessions`, and counts them through the `spreader`.
"""
