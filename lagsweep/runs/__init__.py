"""Sweeps and bifurcation analyses from start to end, as `api` and the command line share them."""
