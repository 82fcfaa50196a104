"""Measurements of hwdetect beside its peers. `python -m benchmarks --help` lists them."""
