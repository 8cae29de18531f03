"""Figures of cubes, branches and curves. Each function returns its Matplotlib axes."""
