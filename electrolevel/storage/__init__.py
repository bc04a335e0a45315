"""Scans, settings and results in SQLite or PostgreSQL."""

from electrolevel.storage.merging import Conflict, Outcome, WriteResult
from electrolevel.storage.store import Store, open_store

__all__ = ["Conflict", "Outcome", "Store", "WriteResult", "open_store"]
