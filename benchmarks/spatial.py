"""A 32 by 32 map of `taxis-ratio` at 128 points, against looping SciPy's BDF.

SciPy is given the exact sparse Jacobian, and an even sample of the grid. Errors are relative to
each state's largest value, at 20 times up to 20,000. Each time is the median of three runs.
"""

import numpy as np
import sympy
from scipy import sparse
from scipy.integrate import solve_ivp

import lagsweep
from benchmarks.common import loosest, median_seconds, pin_to_one_core, print_row, print_table
from lagsweep.schemas.specs.catalog import catalog_model
from tests.support.cells import span

POINTS, SIDE = 128, 32
SPEC = {"model": "taxis-ratio", "grid": {"alpha": span(0.2, 1, SIDE), "k0": span(1, 10, SIDE)}}
TIMES, SAMPLE = np.linspace(1000, 20_000, 20), np.ix_([3, 11, 20, 28], [3, 11, 20, 28])


class ByScipy:
    """The same finite volumes, written out by hand. The unknowns are u and then v."""

    def __init__(self):
        p = type("Parameters", (), catalog_model("taxis-ratio").parameters)
        u, v, u2, v2, alpha, k0 = sympy.symbols("u v u2 v2 alpha k0")
        eaten, width, middle = p.b1 * u * v / (p.b2 * v + u), p.L / POINTS, (u + u2) / 2
        rates = sympy.Matrix(
            [p.r0 * u / (1 + k0 * alpha * v) - p.d * u - p.a * u**2 - eaten, p.c * eaten - p.m1 * v]
        )
        fluxes = (
            sympy.Matrix(
                [
                    -p.du * (u2 - u) - alpha * (1 - middle / p.M) * middle * (v2 - v),
                    -p.dv * (v2 - v),
                ]
            )
            / width**2
        )
        self.rates, self.rate_slopes = (
            sympy.lambdify((u, v, alpha, k0), list(m), cse=True)
            for m in (rates, rates.jacobian([u, v]))
        )
        self.fluxes, self.flux_slopes = (
            sympy.lambdify((u, v, u2, v2, alpha), list(m), cse=True)
            for m in (fluxes, fluxes.jacobian([u, v, u2, v2]))
        )
        cell, face = np.arange(POINTS), np.arange(POINTS - 1)
        places = [(r * POINTS + cell, c * POINTS + cell) for r, c in np.ndindex(2, 2)]
        for side in (0, 1):
            places += [
                (r * POINTS + face + side, c * POINTS + face + right)
                for r, right, c in np.ndindex(2, 2, 2)
            ]
        self.places = tuple(map(np.concatenate, zip(*places, strict=True)))

    def derivative(self, t, y, alpha, k0):
        y = y.reshape(2, POINTS)
        f, flux = (
            np.array(self.rates(*y, alpha, k0)),
            np.array(self.fluxes(*y[:, :-1], *y[:, 1:], alpha)),
        )
        f[:, :-1] -= flux
        f[:, 1:] += flux
        return f.ravel()

    def jacobian(self, t, y, alpha, k0):
        y = y.reshape(2, POINTS)
        faces = np.concatenate(np.broadcast_arrays(*self.flux_slopes(*y[:, :-1], *y[:, 1:], alpha)))
        return sparse.csc_array(
            (np.concatenate([*self.rate_slopes(*y, alpha, k0), -faces, faces]), self.places)
        )

    def solve(self, start, alpha, k0, rtol):
        options = {"jac": self.jacobian, "args": (alpha, k0), "rtol": rtol, "atol": 1e-3 * rtol}
        found = solve_ivp(self.derivative, (0, TIMES[-1]), start.ravel(), "BDF", TIMES, **options)
        return found.y.reshape(2, POINTS, -1).swapaxes(1, 2)


def main(backend):
    def ours(rtol, times=TIMES):
        paths = lagsweep.simulate(SPEC | {"solver": {"rtol": rtol}}, times, backend)
        return np.stack([paths.u.values, paths.v.values], axis=2)

    def theirs(rtol):
        cells = np.broadcast_arrays(*SAMPLE)
        found = [
            peer.solve(starts[i, j], alphas[i], costs[j], rtol)
            for i, j in zip(*map(np.ravel, cells), strict=True)
        ]
        return np.reshape(found, exact[SAMPLE].shape)

    def error(found, cells=...):
        return (np.abs(found - exact[cells]) / exact[cells].max(axis=(3, 4), keepdims=True)).max()

    pin_to_one_core()
    peer, exact, starts = ByScipy(), ours(1e-9), ours(1e-3, [0])
    alphas, costs = (
        np.linspace(axis["start"], axis["stop"], SIDE) for axis in SPEC["grid"].values()
    )
    rtol, _, our_error = loosest(ours, error)
    their_rtol, _, their_error = loosest(theirs, lambda found: error(found, SAMPLE))
    each = median_seconds(theirs, their_rtol) / 16
    print_table("solver", "ms a cell", "rtol, error", "ratio")
    print_row("SciPy BDF", f"{each * 1e3:.1f}", f"{their_rtol:.0e}, {their_error:.0e}", 1)
    rows = [("`simulate`", median_seconds(ours, rtol), f"{rtol:.0e}, {our_error:.0e}")]
    for solver, note in (({"rtol": rtol}, f"{rtol:.0e}"), ({}, "default")):
        spec = SPEC | {"solver": solver}
        cube = lagsweep.run(spec, backend=backend)
        assert cube.patterned.any() and (cube.regime == 2).all()
        rows.append(
            ("`run`, with labels", median_seconds(lagsweep.run, spec, backend=backend), note)
        )
    for name, total, note in rows:
        print_row(name, f"{total / SIDE**2 * 1e3:.2f}", note, f"{each * SIDE**2 / total:.0f}")
