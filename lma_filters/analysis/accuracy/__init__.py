"""Estimates of a result's error, from the data alone."""
