"""Finds out how a machine turns, from its mesh, its settings and its files."""
