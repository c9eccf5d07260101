"""The flow map's gradient and the finite-time Lyapunov exponents that follow from it."""
