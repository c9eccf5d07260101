"""What the filters compute: settings and a series in, arrays out. No VTK, and no filter."""
