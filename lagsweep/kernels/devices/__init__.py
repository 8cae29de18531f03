"""Which backend labels a sweep, and how a GPU is checked against the CPU."""
