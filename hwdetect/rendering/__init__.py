"""Results as text, CSV, JSON, Prometheus metrics, HTML and pictures."""
