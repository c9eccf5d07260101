"""The values of the array `Status`, which says what has become of a particle."""

IN_FLOW, LEFT, MET_MISSING_DATA, SEEDED_OUTSIDE = 0, 1, 2, 3
