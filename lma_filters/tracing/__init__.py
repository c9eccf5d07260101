"""Cell location, interpolation and integration, on arrays alone."""
