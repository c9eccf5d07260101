"""How cells and nodes are listed, and what is found from those lists alone."""
