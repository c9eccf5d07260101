"""The command line's jobs, which run a filter from files to files and a picture."""
