"""Specs and models as they are written, and the files that they come from."""
