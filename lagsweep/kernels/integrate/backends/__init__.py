"""The compiled backends, and what they share with the reference."""
