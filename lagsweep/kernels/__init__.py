"""Equations to kernels: integrate and classify a batch of cells."""
