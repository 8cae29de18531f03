"""Branches along the lines of a grid, and bifurcation curves in its planes, as tables."""
