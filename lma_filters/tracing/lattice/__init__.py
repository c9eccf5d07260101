"""Tracing on image and rectilinear grids at rest, by index arithmetic."""
