"""Figures of cubes. Each function returns its Matplotlib axes."""
