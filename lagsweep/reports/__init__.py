"""A model's whole numerical section: one page, with its figures, tables and methods as files."""
