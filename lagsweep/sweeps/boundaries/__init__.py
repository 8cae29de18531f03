"""Finds where the regime changes along an axis, and why."""
