"""The force, the moment and the power that each mode gives a wall."""
