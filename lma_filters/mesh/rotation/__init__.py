"""Machines that turn: their axis, their sectors, and their rotating frames."""
