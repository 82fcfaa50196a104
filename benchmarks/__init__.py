"""Measurements of hwdetect beside its peers and its papers. Each module runs with `python -m`."""
