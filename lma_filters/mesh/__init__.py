"""Meshes as arrays: topology, geometry, search trees, boundaries, and flat and spherical space."""
