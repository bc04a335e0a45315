"""The daemon's scheduled jobs, one module each."""
