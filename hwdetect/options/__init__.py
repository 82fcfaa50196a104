"""Every option, declared once for the command line, the Python API and the configuration file.

Options come in groups, each a frozen dataclass. `commands` says which groups each command takes.
Nothing here imports numpy until a group is made, so that `--help` is quick.
"""
