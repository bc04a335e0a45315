"""Reads the new lines of logger files that keep growing."""
