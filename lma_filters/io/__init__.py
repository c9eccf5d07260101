"""Files in and files out, for the command line."""
