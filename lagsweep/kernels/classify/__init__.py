"""Labels each cell from evidence, integrating in rounds until that evidence is in."""
