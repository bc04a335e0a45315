"""Readings and results as tables, and the files that those are written to."""
