"""Files and arrays as VTK data, step by step."""
