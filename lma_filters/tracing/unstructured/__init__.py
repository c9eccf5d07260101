"""Tracing on any mesh but a lattice at rest, by walking from cell to cell."""
