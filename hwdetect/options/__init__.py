"""Every option, declared once for the command line, the Python API and the configuration file.

Options come in groups, each a frozen dataclass. `commands` says which groups each command takes.
`configuration` reads the file, and `precedence` decides between it and the caller.
Nothing here imports numpy until a group is made, so that `--help` is quick.
"""
