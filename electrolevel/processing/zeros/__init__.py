"""Finds what is taken off each sensor's angle to leave its rotation since the baseline."""
