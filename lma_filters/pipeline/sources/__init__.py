"""This package's own sources of time steps, which the filters read from directly."""
