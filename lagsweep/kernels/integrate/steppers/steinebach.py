"""Rodas5P, the L-stable Rosenbrock 5(4) pair of G. Steinebach, BIT Numer. Math. 63 (2023) 27."""

import numpy as np

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.jacobian import slopes_of
from lagsweep.kernels.codegen.layout import COEFFICIENTS
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.reference.history import History
from lagsweep.kernels.integrate.reference.rates import inward, rates
from lagsweep.kernels.integrate.reference.step import Step, at, slope
from lagsweep.kernels.integrate.steppers.base import Stepper, combine, lower_triangle

_SIXTH_ROW = [
    -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
    0.030198172008377946,
]  # fmt: skip


class Steinebach(Stepper):
    """(I/(GAMMA h) - J) k_i = f(t + C_i h, y + A_i . k) + (COUPLING_i . k)/h + DRIFT_i h df/dt.

    The interpolant, of order four, is the straight line between the ends plus
    theta (1 - theta) (DENSE_1 + theta DENSE_2 + theta^2 DENSE_3) . k.

    The last k is the error at the step's end. For a state that follows a slow input at once, that
    vanishes at any h, so the interpolant's error at the middle is controlled too.
    """

    header = "steinebach"
    registers = 2  # the stages are one chain of dependent operations
    default_max_steps = 2_000_000
    unconditionally_stable = True

    ERROR_ORDER = 5
    GAMMA = 0.21193756319429014
    C = np.array([
        0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664,
        1.0, 1.0, 1.0,
    ])  # fmt: skip
    DRIFT = np.array([
        0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
        2.325825639765069, 0.0, 0.0, 0.0,
    ])  # fmt: skip
    A = lower_triangle([
        [3.0],
        [2.849394379747939, 0.45842242204463923],
        [-6.954028509809101, 2.489845061869568, -10.358996098473584],
        [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
        _SIXTH_ROW,
        [*_SIXTH_ROW, 1.0],
        [*_SIXTH_ROW, 1.0, 1.0],
    ])  # fmt: skip
    COUPLING = lower_triangle([
        [-14.155112264123755],
        [-17.97296035885952, -2.859693295451294],
        [147.12150275711716, -1.41221402718213, 71.68940251302358],
        [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
        [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
         -0.6610691825249471],
        [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
         -19.097331116725623, -28.087943162872662],
        [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
         -40.06618937091002, -54.66780262877968, -9.48861652309627],
    ])  # fmt: skip
    DENSE_1 = np.array([
        25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
        0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493,
    ])  # fmt: skip
    DENSE_2 = np.array([
        -9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
        20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372,
    ])  # fmt: skip
    DENSE_3 = np.array([
        11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
        -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722,
    ])  # fmt: skip

    # df/dt is a one-sided difference of order four, from times this share of h apart. A wide one
    # magnifies no rounding, and bridges the small kinks between the history's records.
    SPACING = 1 / 12
    DIFFERENCE = np.array([4.0, -3.0, 4 / 3, -1 / 4])
    MIDDLE = 0.5
    # Rows are exchanged only for a pivot this many times larger, in units of the states' sizes.
    BETTER_PIVOT = 8.0
    # Elimination treats equal states unequally, and an unstable mode would magnify that. So where
    # their right sides are equal too, solutions within this share of their size are made equal.
    TWIN_ROUNDING = 1e-12
    # The slopes of a path that slides are central differences, over this share of each size.
    NUDGE = 1e-5
    # Where lags hold states, a nudge moves the delayed time. It must not outreach a very short
    # step, which is reading a fast transient, but rounding needs this much.
    LEAST_NUDGE = 1e-10
    # The error given to a step that would turn a growing mode into a decaying one.
    OUTGROWN = 1e100
    # Of a logarithm: so much of its error is rounding. In a deep trough that exceeds any tolerance.
    LOG_ROUNDING = 1e-15

    @staticmethod
    def model_source(program: Program) -> str:
        return slopes_of(program).source

    def derivative(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        return rates(self.program, self.history.cell, t, y, self.history.read(t, y)[:, 0])

    def attempt(self, step: Step) -> None:
        state = self.state
        sizes = self._sizes(step)
        shift = np.eye(len(sizes))[..., None] / (self.GAMMA * step.h)
        matrix = shift - self._jacobian(step, sizes)
        factors = _Factors(matrix, state.y[: self.program.layout.order], sizes)
        overlapping = self.history.overlapping
        if overlapping.any():
            self._calm_guess(step, factors, overlapping)
        drift = self._drift(step)

        # A history is read forwards, so the early stages have a reader of their own.
        early = self.history.rewound()
        k = [factors.solve(state.f + self.DRIFT[0] * drift)]
        for stage in range(1, len(self.C)):
            y = state.y + combine(self.A[stage], k)
            reader = early if self.C[stage] < self.MIDDLE else self.history
            f = self._rates(step, state.t + self.C[stage] * step.h, y, reader)
            coupling = combine(self.COUPLING[stage], k) / step.h
            k.append(factors.solve(f + coupling + self.DRIFT[stage] * drift))
        step.y = y + k[-1]
        step.f = self._rates(step, step.end, step.y)

        first = combine(self.DENSE_1, k)
        second = combine(self.DENSE_2, k)
        third = combine(self.DENSE_3, k)
        linear = step.y - state.y + first
        step.interpolant = np.stack([state.y, linear, second - first, third - second, -third])

        halfway = at(step.interpolant, self.MIDDLE)
        middle = self._rates(step, state.t + self.MIDDLE * step.h, halfway, early)
        inside = factors.solve(middle - slope(step.interpolant, self.MIDDLE) / step.h)
        step.error = np.maximum(np.abs(k[-1]), np.abs(inside))
        logs = self.program.coordinates.kind == Kind.LOG
        step.error[logs] = np.maximum(step.error - self.LOG_ROUNDING * np.abs(halfway), 0)[logs]
        step.error[0] += np.where(factors.outgrown, self.OUTGROWN, 0)
        if overlapping.any():
            self._calm_residual(step, factors, overlapping)

    def _rates(
        self, step: Step, t: np.ndarray, y: np.ndarray, reader: History | None = None
    ) -> np.ndarray:
        cell = self.history.cell
        t = inward(self.program, cell, step, t)
        return rates(self.program, cell, t, y, (reader or self.history).read(t, y)[:, 0])

    def _jacobian(self, step: Step, sizes: np.ndarray) -> np.ndarray:
        """(components, components, cells)."""
        program = self.program
        state = self.state
        cell = self.history.cell
        t = inward(program, cell, step, state.t)
        x = program.coordinates.to_plain(state.y, state.sign)
        delayed = self.history.read(t, state.y)[:, 0]
        modes = cell.switches.mode if program.switching else None
        slopes = slopes_of(program).numpy(state.y, x, delayed, state.constant, t, modes)
        jacobian = slopes_of(program).jacobian(slopes, state.y, x, self.history.blends)
        # A mixture of rates, and a lag that holds states, take central differences.
        in_lags = bool(program.tracking and program.tracking.hold_states)
        if program.switching and (in_lags or cell.switches.sliding.any()):
            reach = step.h / self.history.state.longest_lag if in_lags else np.inf
            share = np.clip(self.SPACING * reach, self.LEAST_NUDGE, self.NUDGE)
            probe = self.history.rewound()  # what it reads is not read by the step
            for column, direction in enumerate(np.eye(len(x))[..., None]):
                nudge = share * sizes[column]
                above = self._rates(step, state.t, state.y + nudge * direction, probe)
                below = self._rates(step, state.t, state.y - nudge * direction, probe)
                mixed = (above - below) / (2 * nudge)
                np.copyto(jacobian[:, column], mixed, where=in_lags | (cell.switches.sliding > 0))
        return jacobian

    def _sizes(self, step: Step) -> np.ndarray:
        """What rounding in each component must be small against."""
        state = self.state
        coordinates = self.program.coordinates
        sizes = np.abs(state.y) + Control.TINY
        sizes = np.where(state.y == 0, sizes + step.h * np.abs(state.f), sizes)
        free = np.flatnonzero(coordinates.kind == Kind.FREE)
        sizes[free] += Control.FREE_FLOOR * state.peak[free]
        absolute = coordinates.logarithmic | (coordinates.kind[:, None] == Kind.ANGLE)
        return np.where(absolute, 1.0, sizes)

    def _drift(self, step: Step) -> np.ndarray:
        """h df/dt at a fixed y. To the method, delayed values are a forcing."""
        state = self.state
        if not (self.program.layout.delays or self.program.system.timed):
            return np.zeros_like(state.f)
        spacing = (state.t + self.SPACING * step.h) - state.t
        changes = [
            self._rates(step, state.t + (1 + node) * spacing, state.y) - state.f
            for node in range(len(self.DIFFERENCE))
        ]
        return np.where(spacing > 0, step.h / spacing, 0) * combine(self.DIFFERENCE, changes)

    def _calm_guess(self, step: Step, factors: "_Factors", overlapping: np.ndarray) -> None:
        """Where the guess is the tangent, takes the fast modes out of its slope."""
        state = self.state
        straight = overlapping & (state.iterations == 0) & (self.history.state.guess_end > state.t)
        step.interpolant = np.zeros((COEFFICIENTS, *state.y.shape))
        step.interpolant[0] = state.y
        step.interpolant[1] = factors.solve(state.f) / self.GAMMA
        self.history.guess_from(step, straight)

    def _calm_residual(self, step: Step, factors: "_Factors", overlapping: np.ndarray) -> None:
        """The time loop takes h (corrected slope - step.f) for what a better guess would change.

        A fast mode changes by far less, so step.f is moved to make that (I - GAMMA h J)^-1 of it.
        """
        self.history.guess_from(step, overlapping)
        corrected = self._rates(step, step.end, step.y)
        change = factors.solve(corrected - step.f) / (self.GAMMA * step.h)
        step.f = np.where(overlapping, corrected - change, step.f)


class _Factors:
    """Gaussian elimination of each cell's matrix, with pivots compared in units of `sizes`.

    So a rare state is as accurate as a common one, and an absent one stays absent. LAPACK would
    compare raw entries. No tangent's row is exchanged with one of those of `y`.
    """

    def __init__(self, matrix: np.ndarray, y: np.ndarray, sizes: np.ndarray) -> None:
        order = len(y)
        equal = y[:, None] == y
        pairs = np.argwhere(np.tril(equal.any(axis=-1), -1))
        self.twins = [(r, c, equal[r, c] * Steinebach.TWIN_ROUNDING * sizes[r]) for r, c in pairs]
        self.lu = lu = matrix
        self.exchanges: list[tuple[int, int, np.ndarray]] = []
        # A negative determinant shows a real eigenvalue over 1/(GAMMA h).
        self.outgrown = np.zeros(matrix.shape[-1], bool)
        for p in range(len(lu)):
            for r in range(p + 1, order if p < order else len(lu)):
                held = Steinebach.BETTER_PIVOT * np.abs(lu[p, p]) * sizes[r]
                better = np.abs(lu[r, p]) * sizes[p] > held
                if better.any():
                    self.exchanges.append((p, r, better))
                    _exchange(lu, p, r, better)
                    _exchange(sizes, p, r, better)
                    self.outgrown ^= better & (p < order)
            self.outgrown ^= (lu[p, p] < 0) & (p < order)
            lu[p + 1 :, p] /= lu[p, p]
            lu[p + 1 :, p + 1 :] -= lu[p + 1 :, p, None] * lu[p, p + 1 :]

    def solve(self, right: np.ndarray) -> np.ndarray:
        """For one right side, (components, cells)."""
        lu = self.lu
        x = right.copy()
        for p, r, where in self.exchanges:
            _exchange(x, p, r, where)
        for p in range(len(x) - 1):
            x[p + 1 :] -= lu[p + 1 :, p] * x[p]
        for p in reversed(range(len(x))):
            x[p] /= lu[p, p]
            x[:p] -= lu[:p, p] * x[p]
        for r, c, slack in self.twins:
            x[r] = np.where((right[r] == right[c]) & (np.abs(x[r] - x[c]) < slack), x[c], x[r])
        return x


def _exchange(rows: np.ndarray, p: int, r: int, where: np.ndarray) -> None:
    rows[[p, r]] = np.where(where, rows[[r, p]], rows[[p, r]])
