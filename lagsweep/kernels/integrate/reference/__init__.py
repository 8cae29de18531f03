"""The time loop in NumPy: what `cpp/` does, file for file, written to be read."""
