"""What VTK's readers must be told, or kept from, for each solver's format."""
