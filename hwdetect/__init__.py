"""Find and explain anomalies in network traffic."""

__version__ = "0.1.0"
