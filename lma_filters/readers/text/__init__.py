"""Text files: Tecplot's, columns of vectors, and tables of tracks."""
