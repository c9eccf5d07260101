"""The blocks that lie on the boundary, and the wall that they name for loads."""
