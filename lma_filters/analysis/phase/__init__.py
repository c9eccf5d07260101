"""The mean cycle of a flow, and the fluctuations about it."""
