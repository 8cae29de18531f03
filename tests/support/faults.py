"""Faults to plant in the product, for the checks that must notice them."""

from lagsweep.kernels.engine import pool


def scramble_parameters(monkeypatch):
    """As 0.2.0 did: the engine reads in C order what is in Fortran order."""
    starting_rows = pool.starting_rows

    def scrambled(program, parameters):
        rows = starting_rows(program, parameters)
        return rows.ravel("F").reshape(rows.shape)

    monkeypatch.setattr(pool, "starting_rows", scrambled)
