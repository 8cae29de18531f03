"""Faults to plant in the product, for the checks that must notice them."""

from lagsweep.kernels.engine import pool


def scramble_parameters(monkeypatch):
    """The engine begins cells from one another's parameters."""
    starting_rows = pool.starting_rows

    def scrambled(integrator, parameters):
        return starting_rows(integrator, parameters[:, ::-1])

    monkeypatch.setattr(pool, "starting_rows", scrambled)
