"""Equations to kernels: integrate and judge a batch of cells."""
