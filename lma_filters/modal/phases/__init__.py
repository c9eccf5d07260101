"""Averages over the cycles of a record, and its period."""
