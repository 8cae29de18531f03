"""Advances a batch of trajectories, on any of the three backends."""
