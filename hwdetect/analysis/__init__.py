"""The steps behind the commands. Each takes a catalog or a store, and gives tables."""
