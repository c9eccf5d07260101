"""Gradients on any mesh, and what follows from them: exponents, vorticity and ridges."""
