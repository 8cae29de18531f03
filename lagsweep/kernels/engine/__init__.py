"""Reaches the clear verdicts inside the kernel, where each cell's state already is.

Its rules are the classifier's own: see rules.py. Where it meets a case that needs more, it
suspends the cell, and the classifier goes on from there.
"""
