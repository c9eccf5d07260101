"""What particles meet on their way: path integrals, residence time and dye."""
