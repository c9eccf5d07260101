"""Carries particles through a series, one interval after another."""
