"""Jobs, written results and pictures, for the command line."""
