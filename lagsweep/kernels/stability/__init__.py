"""Equilibria, their characteristic roots and their normal forms."""
