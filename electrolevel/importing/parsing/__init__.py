"""Turns rows of cells into scans: headers, times, numbers and channels."""
