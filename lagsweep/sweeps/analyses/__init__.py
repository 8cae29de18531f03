"""Tables of all that a model can do, whatever its history: its equilibria and its attractors."""
