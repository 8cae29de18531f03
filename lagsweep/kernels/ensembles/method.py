"""One step of a path with noise: Heun's method, in exponential form where the noise allows.

With z = h growth and the factor N = exp(noise . dB - h |noise|^2/2), whose mean is one, such a
state goes to

    N (x e^z + h (phi1(z) - phi2(z)) inflow at the start) + h phi2(z) inflow at the end.

That is exact for a linear equation, stable however fast it decays, and never below zero. The
predictor takes everything at the start, and the corrector averages growth and noise over both ends.
"""

import math
from typing import NamedTuple

import sympy

from lagsweep.kernels.codegen.expressions.equations import TIME, ZERO, symbol
from lagsweep.kernels.codegen.expressions.functions import Exp, Sqrt
from lagsweep.kernels.ensembles.arithmetic import ONE, Abs, Code, Max, Min, Point, Scaled, Sign
from lagsweep.kernels.ensembles.equations import NoisyEquations, may_be_negative
from lagsweep.kernels.ensembles.totals import conserved_groups

_INSIDE = 1e-6  # of a step: so a force that jumps at its end is read on the step's own side
_SERIES_BELOW = 1e-3  # |z| under which phi1 and phi2 would cancel

States = list[Scaled]


class Clock(NamedTuple):
    """What a launch puts after the model's parameters. A `Lag` follows for each delay."""

    step: sympy.Expr
    t_end: sympy.Expr
    epoch: sympy.Expr  # steps after which each running total starts anew


class Lag(NamedTuple):
    """So many steps before this one lie the reads at its start and its end, at these fractions."""

    start_age: sympy.Expr
    end_age: sympy.Expr
    start_share: sympy.Expr
    end_share: sympy.Expr


class Slope(NamedTuple):
    """A `Motion` at a point."""

    growth: sympy.Expr
    inflow: Scaled
    noise: list[sympy.Expr]
    correction: sympy.Expr
    offsets: list[sympy.Expr]  # the mean rates of Milstein's terms


class Method:
    """The statements of a step, from the fields `f`, the past `r` and the normal deviates `z`.

    The past is a record of each earlier step. Entry i of `r` is the slot `loads[i][1]` of the
    record whose age is number `loads[i][0]`, counting a start and an end for each delay.
    """

    def __init__(self, equations: NoisyEquations) -> None:
        self.equations = equations
        self.code = code = Code()
        extra = (symbol("p", len(equations.parameters) + i) for i in range(2**16))
        self.clock = Clock(*(next(extra) for _ in Clock._fields))
        self.lags = [Lag(*(next(extra) for _ in Lag._fields)) for _ in equations.lags]
        self.h = self.clock.step
        self.stored = sorted({state for _, state in equations.reads})
        self.slots = [(s, part) for s in self.stored for part in range(2 + (s in equations.deep))]
        self.loads: list[tuple[int, int]] = []
        self.conserved = conserved_groups(equations)
        self.n_deviates = equations.n_noises
        self.increments = [
            code.let(Sqrt(self.h) * symbol("z", k)) for k in range(equations.n_noises)
        ]
        self.count = code.field("count")
        self.t = code.let(self.count * self.h)

        self.first = self._after_events([self._held(state) for state in range(len(equations.x))])
        self.start = self._point(self.first, self.first, at_end=False)
        self.slopes = [self._slope(s, self.start, self.start) for s in range(len(self.first))]
        self._sharpen_rough_noise()
        predicted = self._advanced(self.slopes)
        ahead = self._point(self.first, predicted, at_end=True)
        adapted = self._point(self.first, predicted, at_end=True, is_for_noise=True)
        ends = [self._slope(state, ahead, adapted) for state in range(len(self.first))]
        self.noise = [self._averaged(state, end).noise for state, end in enumerate(ends)]
        last = self._conserving(self._absorbed(self._advanced(ends)))
        self.last = [code.normalised(x) if s in equations.deep else x for s, x in enumerate(last)]
        self.end = self._point(self.first, self.last, at_end=True)
        self.record = [self._interval(s, self.first, self.last)[part] for s, part in self.slots]
        self._keep()

    def _held(self, state: int) -> Scaled:
        is_deep = state in self.equations.deep
        exponent = self.code.field("exponent", state) if is_deep else ZERO
        return Scaled(self.code.field("mantissa", state), exponent)

    def _keep(self) -> None:
        """A window is a difference of its running total, which so must not grow far beyond it."""
        code = self.code
        code.update(self.count + 1, "count")
        for state, x in enumerate(self.last):
            if state >= self.equations.n_states:
                since = code.field("since")
                goes_on = self.clock.epoch - since - 1
                code.update(code.where(goes_on, since + 1, 0), "since")
                carried = code.choose(goes_on, self._carried(state), x)
                code.update(carried.mantissa, "carried", state)
                code.update(carried.exponent, "carried exponent", state)
                x = code.normalised(Scaled(code.where(goes_on, x.mantissa, 0), x.exponent))
            code.update(x.mantissa, "mantissa", state)
            if state in self.equations.deep:
                code.update(x.exponent, "exponent", state)

    def _carried(self, total: int) -> Scaled:
        return Scaled(self.code.field("carried", total), self.code.field("carried exponent", total))

    def seen(self, state: int, x: Scaled) -> Scaled:
        """A state that overshoots a bound keeps the excess as a debt, which nothing else sees."""
        if self.equations.motions[state].is_exponential:
            return x
        return Scaled(self.code.clip(x.mantissa, *self.equations.bounds[state]))

    def _interval(self, state: int, first: States, last: States) -> tuple[sympy.Expr, ...]:
        return self.code.aligned(self.seen(state, first[state]), self.seen(state, last[state]))

    def _point(
        self, first: States, last: States, at_end: bool, is_for_noise: bool = False
    ) -> Point:
        """At one end of a step from `first` to `last`."""
        code = self.code
        equations = self.equations
        values = {x: self.seen(s, last[s]) for s, x in enumerate(equations.x)}
        values[TIME] = Scaled(code.let(self.t + self.h * (1 - _INSIDE if at_end else _INSIDE)))
        for past, (delay, state) in zip(equations.past, equations.reads, strict=True):
            lag = self.lags[delay]
            age = lag.end_age if at_end else lag.start_age
            share = lag.end_share if at_end else lag.start_share
            earlier = self._between(self._loaded(2 * delay + at_end, state), share)
            present = self._between(self._interval(state, first, last), share)
            if is_for_noise:  # which must not know of this step's increment through a delay
                present = self.start.values[past]
            values[past] = code.choose(age, earlier, present)
        for window, (total, read) in equations.windows.items():
            lag = self.lags[equations.reads[read][0]]
            age = lag.end_age if at_end else lag.start_age
            carried = self._carried(total)
            carried = carried._replace(
                mantissa=code.where(age - code.field("since"), carried.mantissa, 0)
            )
            values[window] = code.total(
                [last[total], carried, values[equations.past[read]].times(-1)]
            )
        return Point(code, values)

    def _loaded(self, age: int, state: int) -> tuple[sympy.Expr, ...]:
        loads = [(age, slot) for slot, (own, _) in enumerate(self.slots) if own == state]
        self.loads += [load for load in loads if load not in self.loads]
        return (*(symbol("r", self.loads.index(load)) for load in loads), ZERO)[:3]

    def _between(self, interval: tuple[sympy.Expr, ...], share: sympy.Expr) -> Scaled:
        first, last, exponent = interval
        mixed = first if first == last else (1 - share) * first + share * last
        return Scaled(self.code.let(mixed), exponent)

    def _after_events(self, states: States) -> States:
        """Each comes at the nearest end of a step."""
        code = self.code
        for trigger, _, sets in self.equations.events:
            before, after = (
                code.let(trigger.xreplace({TIME: code.let((self.count + half) * self.h)}))
                for half in (-0.5, 0.5)
            )
            point = self._point(states, states, at_end=False)
            states = list(states)
            for state, expr in sets.items():
                new = (
                    point.scaled(expr)
                    if state in self.equations.deep
                    else Scaled(point.plain(expr))
                )
                new = self._within_bounds(state, new)
                new = code.normalised(new) if state in self.equations.deep else new
                states[state] = code.choose(after - before, new, states[state])
        return states

    def _within_bounds(self, state: int, x: Scaled) -> Scaled:
        code = self.code
        low, high = self.equations.bounds[state]
        if state not in self.equations.deep:
            return Scaled(code.clip(x.mantissa, low, high))
        if high < math.inf:
            x = code.choose(code.plain(x) - high, Scaled(sympy.Float(high)), x)
        return Scaled(code.clip(x.mantissa, low, math.inf), x.exponent)

    def _slope(self, state: int, point: Point, adapted: Point) -> Slope:
        code = self.code
        motion = self.equations.motions[state]
        x = point.values[self.equations.x[state]]
        growth = point.plain(motion.growth)
        noise = [adapted.plain(term) for term in motion.noise]
        correction = adapted.plain(motion.correction)
        low, high = self.equations.bounds[state]
        if not motion.is_exponential:
            # On a bound the noise is off, and only a rate that points inwards acts.
            for inwards, bound in ((1, low), (-1, high)):
                if math.isfinite(bound):
                    room = inwards * (x.mantissa - bound)
                    growth = code.where(room, growth, code.where(inwards * growth, growth, 0))
                    noise = [code.where(room, term, 0) for term in noise]
                    correction = code.where(room, correction, 0)
            return Slope(growth, Scaled(ZERO), noise, correction, [])
        if state not in self.equations.deep:
            return Slope(growth, Scaled(point.plain(motion.inflow)), noise, correction, [])
        inflow = code.total(map(point.scaled, sympy.Add.make_args(motion.inflow)))
        if low == 0 and may_be_negative(motion.inflow):
            # Patankar's way: a loss acts per head, and so cannot overshoot zero.
            loss = Scaled(code.let(Min(inflow.mantissa, ZERO)) / x.mantissa, inflow.exponent)
            growth = code.let(growth + code.where(x.mantissa, code.plain(loss, x.exponent), 0))
            inflow = Scaled(code.let(Max(inflow.mantissa, ZERO)), inflow.exponent)
        return Slope(growth, inflow, noise, correction, [])

    def _sharpen_rough_noise(self) -> None:
        """Averaging a noise such as sqrt(x) would make individuals near zero. These terms do not.

        Milstein's gives an increment its skew, and is limited to the noise's own size. The noise is
        then that halfway along the drift, less the variance that this term has added.
        """
        code = self.code
        equations = self.equations
        halfway = dict(self.start.values)
        for state, (x, slope) in enumerate(zip(equations.x, self.slopes, strict=True)):
            now = code.plain(halfway[x])
            rate = slope.growth
            if equations.motions[state].is_exponential:
                rate = now * rate + code.plain(slope.inflow)
            halfway[x] = Scaled(code.clip(now + 0.5 * self.h * rate, *equations.bounds[state]))
        middle = Point(code, halfway)
        for motion, slope in zip(equations.motions, self.slopes, strict=True):
            for k, term in enumerate(() if motion.is_exponential else motion.noise):
                if motion.is_smooth[k]:
                    continue
                most = code.let(Abs(slope.noise[k]) / Sqrt(self.h))
                skews = []
                for source in range(equations.n_noises):
                    change = self.start.plain(equations.change_along(term, source))
                    limited = code.let(Min(code.let(Max(change, -most)), most))
                    skews.append(ZERO if change == ZERO else code.where(Abs(limited), limited, 0))
                added = 0.5 * self.h * sympy.Add(*(skew**2 for skew in skews))
                square = code.let(Max(code.let(middle.plain(term) ** 2 - added), ZERO))
                size = code.let(Sqrt(code.where(square, square, 0)))
                sign = code.let(Sign(slope.noise[k]))
                slope.noise[k] = code.let(sign * size + 0.5 * self.kick(skews))
                slope.offsets.append(0.5 * skews[k])

    def _averaged(self, state: int, end: Slope) -> Slope:
        """Over both ends, but for the inflow and a rough noise. Its correction is Itô's too."""
        start = self.slopes[state]
        motion = self.equations.motions[state]

        def mean(first: sympy.Expr, last: sympy.Expr) -> sympy.Expr:
            return first if first == last else self.code.let(0.5 * self.code.let(first + last))

        pairs = [
            (first, last if is_smooth else first)
            for first, last, is_smooth in zip(start.noise, end.noise, motion.is_smooth, strict=True)
        ]
        # The predictor's noise is that of the start, as Itô's is.
        correction = ZERO if end is start else mean(start.correction, end.correction)
        correction += sympy.Add(*start.offsets)
        if motion.is_exponential:
            correction += 0.5 * sympy.Add(*(mean(first**2, last**2) for first, last in pairs))
        noise = [mean(*pair) for pair in pairs]
        return Slope(
            mean(start.growth, end.growth), end.inflow, noise, self.code.let(correction), []
        )

    def kick(self, noise: list[sympy.Expr]) -> sympy.Expr:
        terms = zip(noise, self.increments, strict=True)
        return self.code.let(sympy.Add(*(term * increment for term, increment in terms)))

    def _advanced(self, ends: list[Slope]) -> States:
        return [self._stepped(state, self._averaged(state, end)) for state, end in enumerate(ends)]

    def _stepped(self, state: int, slope: Slope) -> Scaled:
        code = self.code
        x = self.first[state]
        z = code.let(self.h * slope.growth)
        shock = code.let(self.kick(slope.noise) - self.h * slope.correction)
        if not self.equations.motions[state].is_exponential:
            return Scaled(code.let(x.mantissa + z + shock))

        def exp(power: sympy.Expr, is_deep: bool = state in self.equations.deep) -> Scaled:
            if power == ZERO:
                return Scaled(ONE)
            return code.exp(power) if is_deep else Scaled(code.let(Exp(code.let(power))))

        if slope.inflow.mantissa == ZERO:
            return self._within_bounds(state, code.product(x, exp(z + shock)))
        early, late = self._weights(z, code.plain(exp(z)))
        factor = exp(shock, is_deep=False)
        terms = [
            code.product(factor, x, exp(z)),
            code.product(factor, self.slopes[state].inflow.times(self.h * early)),
            slope.inflow.times(self.h * late),
        ]
        return self._within_bounds(state, code.total(terms))

    def _weights(self, z: sympy.Expr, exponential: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """phi1 - phi2 and phi2, where phi1 = (e^z - 1)/z and phi2 = (phi1 - 1)/z."""
        code = self.code
        if z == ZERO:
            return sympy.Float(0.5), sympy.Float(0.5)
        is_large = Abs(z) - _SERIES_BELOW
        inverse = code.let(1 / z)
        series = code.let(0.5 + z * code.let(1 / 6 + z * (1 / 24)))
        first = code.where(is_large, code.let(exponential - 1) * inverse, 1 + z * series)
        second = code.where(is_large, code.let(first - 1) * inverse, series)
        return code.let(first - second), second

    def variance_at(self, state: int, level: float) -> sympy.Expr:
        """Of a state's noise in a unit of time, if it stood at this level as the step began."""
        at_level = {self.equations.x[state]: sympy.Float(level) if level else ZERO}
        terms = [term.xreplace(at_level) for term in self.equations.noise[state]]
        terms = [term for term in terms if term.replace(Sqrt(ZERO), ZERO) != ZERO]
        return self.code.let(sympy.Add(*(self.start.plain(term) ** 2 for term in terms)))

    def _absorbed(self, states: States) -> States:
        """A noise that does not fade at zero can take a population there between two steps."""
        code = self.code
        states = list(states)
        for state, (x, _) in enumerate(states):
            if self.equations.motions[state].is_exponential or self.equations.bounds[state][0] != 0:
                continue
            variance = self.variance_at(state, 0)
            if variance != ZERO:
                # Half the sum of two normal squares is exponential, so this has the bridge's odds.
                squares = sympy.Add(*(symbol("z", self.n_deviates + k) ** 2 for k in range(2)))
                self.n_deviates += 2
                first = self.first[state].mantissa
                clears = 4 * first * x - code.let(squares) * variance * self.h
                hit = code.where(first, code.where(clears, x, 0), x)
                states[state] = Scaled(code.where(variance, hit, x))
        return states

    def _conserving(self, states: States) -> States:
        """Exponential steps keep a total only to their order, and its error would add up."""
        code = self.code
        states = list(states)
        for group in self.conserved:
            before, after = (
                code.let(sympy.Add(*(weight * code.plain(own[s]) for s, weight in group.items())))
                for own in (self.first, states)
            )
            ratio = code.where(after, before / after, 1)
            for state in group:
                states[state] = Scaled(
                    code.let(states[state].mantissa * ratio), states[state].exponent
                )
        return states
