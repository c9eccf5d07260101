"""From a frame's snapshots to modes on the reference mesh, and back."""
