"""The snapshot store and the decompositions, on arrays alone."""
