"""Tracing on all other meshes, at rest or moving, by walking from cell to cell."""
