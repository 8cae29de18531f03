"""Grids to shards: run them on Dask, and write and resume the cube."""
