"""What the filters stand on: properties, the executive's side, the time loop, and results."""
