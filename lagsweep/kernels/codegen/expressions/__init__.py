"""A model's equations in SymPy: their form, their rewriting and their printing."""
