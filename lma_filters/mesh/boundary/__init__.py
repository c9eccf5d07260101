"""What each face of a mesh's boundary is.

The mesh decides first. Faces that lie on each other are a seam, unless `thin_walls` finds a wall
between them, and faces that the user names are what they are called. The rest are judged by the
flow: `crossing` measures it at each face, and `verdict` weighs it over each of the smooth `pieces`.
`faces` holds the result for every kind of region.
"""

# Where a point lies, and what a boundary face is. SIDE is a side of a one-cell-thick mesh,
# and CUT the end of a halo, where the mesh goes on in another process.
INSIDE, WALL, OPEN, SIDE, CUT = 0, 1, 2, 3, 4
UNCLASSIFIED = -1  # At a boundary whose kind, and what lies beyond it, are not yet known.
THIN = 8  # This is added to the declared kind of a face that is one side of a thin wall.

# A point this far beyond a cell, as a share of the cell, is inside it. Seeds get more room,
# because they often come in single precision.
CELL_TOLERANCE, SEED_TOLERANCE = 1e-7, 1e-3
