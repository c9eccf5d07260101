"""VTK data objects to arrays, and back."""
