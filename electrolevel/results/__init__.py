"""Typed result records, the table of quantities, and all queries on stored results."""
