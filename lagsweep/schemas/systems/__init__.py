"""A model with every name resolved."""
