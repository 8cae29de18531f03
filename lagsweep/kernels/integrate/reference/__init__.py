"""The parts of the time loop in NumPy: what their twins in `cpp/` do, written to be read."""
