"""The values and integrals of initial histories."""
