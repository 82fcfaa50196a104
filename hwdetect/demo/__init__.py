"""Seeded synthetic traffic with planted incidents, written as a truth list, a capture and a series."""
