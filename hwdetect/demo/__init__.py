"""Seeded synthetic traffic with planted incidents, written as a truth list and a capture."""
