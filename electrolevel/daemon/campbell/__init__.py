"""Collects the records of Campbell loggers, for the daemon and for `poll`."""
