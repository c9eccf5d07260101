"""Spectral POD: the transforms of `welch`'s blocks, their `modes`, and confidence `bounds`."""
