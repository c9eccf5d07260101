"""RK4 and the control of its steps, for batches of particles in any kind of flow."""
