"""Takes values in cells to the points."""
