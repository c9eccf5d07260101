"""The adapter to VTK's data model: it turns data objects into arrays, and back."""
