"""Redraws the figures of the catalog's sources, and checks their numbers."""
