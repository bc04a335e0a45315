"""Scans, settings and results in SQLite or PostgreSQL."""

from electrolevel.storage.scan_writer import Conflict, Outcome, Receipt
from electrolevel.storage.store import Store, open_store

__all__ = ["Conflict", "Outcome", "Receipt", "Store", "open_store"]
