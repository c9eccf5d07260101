"""The velocity without divergence that the setting Incompressible traces in."""
