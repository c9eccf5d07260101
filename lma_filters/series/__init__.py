"""A time series of meshes with arrays on them, and the window of it that is analysed."""
