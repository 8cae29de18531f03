"""A cube in its Zarr store: creating, writing, checking, opening and reusing it."""
