"""The coordinates in which states are integrated, so that a trough of any depth is accurate."""
