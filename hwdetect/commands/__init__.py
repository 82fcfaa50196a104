"""The steps of each command, from its options to its result. The command line and the Python API share them."""
