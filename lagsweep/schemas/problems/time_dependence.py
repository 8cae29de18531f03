"""How an expression depends on time in the long run, with its states held still.

Each node of a tree is read as `slope*t` plus a part of some period, from some time on. The rules
follow the tree from its leaves, on arrays with a value per cell. Only what fades, such as exp(-t),
is sampled: samples could miss a short pulse, and so never decide a period.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.functions import FUNCTIONS
from lagsweep.schemas.language.tree import Node

ROUNDING = 1e-12  # relative: periods or slopes this near are the same
MOST_REPEATS = 64  # of the longer of two periods, within their common one
_FADED = 1e-14  # of its size: the rest of a fading term is lost in rounding
# A term that takes this many times longer to fade than to come near its limit falls like a low
# power of t, and no path would be followed to its end.
_SLOWEST_FADING = 1e4
_NEAR = 1e-3
_HALFWAY = 0.5
_LADDER = np.append(0.0, 2.0 ** np.arange(-30, 61))[:, None]  # waits that span any unit of time
_RUNG = np.linspace(0, 1, 17)[:, None]  # shares of one wait, or of one period
_LAST_RUNGS = 4  # on which a term must be constant

_OF_STATES = frozenset({"state", "gradient", "position", "gamma_delay"})  # none is a number
_TURNS = {"sin": 2 * np.pi, "cos": 2 * np.pi, "tan": np.pi, "floor": 1.0}
_SIDES = frozenset({"step", "heaviside", "sign"})
_BOUNDED = _SIDES | {"sin", "cos", "tanh", "atan", "erf"}
_ODD = frozenset({"inv", "sin", "tan", "tanh", "sinh", "asin", "atan", "erf", "sign"})
_EVEN = frozenset({"abs", "cos", "cosh"})


@dataclass(frozen=True)
class Trend:
    """From `end` on, a node is `slope*t` plus a part of period `period`. Each is per cell.

    Attributes:
        period: 0 where that part is constant, and NaN where the node has no such form.
        value: The constant part, where it is a known number; else NaN.
        alternates: Whether the node changes sign when shifted by half its period.
        fades: Whether the form is only a limit, reached to rounding at `end`.
        last_zero: The last time at which a part of the node is known to pass zero.
        turned: A time by which each fading part has come halfway to its limit.
    """

    end: Any = 0.0
    period: Any = 0.0
    slope: Any = 0.0
    value: Any = np.nan
    alternates: Any = np.False_
    fades: Any = np.False_
    last_zero: Any = 0.0
    turned: Any = 0.0

    @property
    def constant(self) -> Any:
        """Where it is a known number from its end on."""
        return np.isfinite(self.value) & (self.slope == 0) & (self.period == 0)

    def where(self, condition: Any, other: "Trend") -> "Trend":
        """This trend where the condition holds, and the other elsewhere."""
        if not np.any(condition):
            return other
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Trend(*(np.where(condition, mine, theirs) for mine, theirs in pairs))


def common_period(first: Any, second: Any) -> Any:
    """The least common multiple, or NaN. Zero stands for a constant, which has every period."""
    longer = np.maximum(first, second)
    shorter = np.minimum(first, second)
    common = np.where(shorter == 0, longer, np.nan)
    unmatched = shorter > 0
    for repeats in range(1, MOST_REPEATS + 1):
        if not np.any(unmatched):
            break
        ratio = repeats * longer / np.where(unmatched, shorter, 1.0)
        whole = unmatched & (np.abs(ratio - np.round(ratio)) <= ROUNDING * ratio)
        common = np.where(whole, repeats * longer, common)
        unmatched = unmatched & ~whole
    return common


def together(parts: Sequence[Trend]) -> Trend:
    """The trend of any function of these parts."""
    joined = _joined(parts)
    drifts = reduce(np.logical_or, [part.slope != 0 for part in parts], np.False_)
    return replace(joined, period=np.where(drifts, np.nan, joined.period))


def _joined(parts: Sequence[Trend]) -> Trend:
    return Trend(
        end=reduce(np.maximum, [part.end for part in parts], 0.0),
        period=reduce(common_period, [part.period for part in parts], 0.0),
        fades=reduce(np.logical_or, [part.fades for part in parts], np.False_),
        last_zero=reduce(np.maximum, [part.last_zero for part in parts], 0.0),
        turned=reduce(np.maximum, [part.turned for part in parts], 0.0),
    )


def _half_shift(part: Trend, period: Any) -> Any:
    """The factor by which a shift of half `period` changes a part: 1, -1, or 0 if there is none."""
    unchanged = (part.period == 0) | (np.round(np.divide(period, part.period)) % 2 == 0)
    return np.where(unchanged, 1, np.where(part.alternates, -1, 0))


def _negated(trend: Trend) -> Trend:
    return replace(trend, slope=-trend.slope, value=-trend.value)


def _can_be_sampled(node: Node) -> bool:
    """Whether it is a function of time alone, with no wave in it."""
    waves = any(part.op in _TURNS and "time" in part.ops for part in node.walk())
    return not waves and not node.ops & _OF_STATES


class Trends:
    """The trends of nodes, for parameters that are numbers or (cells,) arrays."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = values
        self._known: dict[Node, Trend] = {}

    def of(self, node: Node) -> Trend:
        if node not in self._known:
            with np.errstate(all="ignore"):
                self._known[node] = self._read(node)
        return self._known[node]

    def _read(self, node: Node) -> Trend:
        if node.op == "time":
            return Trend(slope=1.0, value=0.0)
        if "time" not in node.ops and not node.ops & _OF_STATES:
            return Trend(value=evaluate(node, self.values))
        if "time" not in node.ops and node.op != "mul":
            return Trend()  # but a product of states may have a factor of zero
        trend = self._by_rule(node)
        doubtful = np.isnan(trend.period) | (trend.fades & trend.constant)
        if np.any(doubtful) and _can_be_sampled(node):
            trend = self._sampled(node, trend).where(doubtful, trend)
        return trend

    def _by_rule(self, node: Node) -> Trend:
        match node.op:
            case "add":
                return self._sum(node)
            case "neg":
                return _negated(self.of(node.args[0]))
            case "slope":
                return self.of(node.args[0])
            case "mul":
                return self._product(node)
            case "if":
                return self._choice(node)
            case "min" | "max":
                return self._extreme(node)
            case "integral":
                integrand, window = map(self.of, node.args)
                trend = together([integrand, window])
                return replace(trend, end=trend.end + np.nan_to_num(window.value))
        if node.op in _OF_STATES:
            return together([self.of(lag) for lag in node.args])
        trend = self._function(node)
        argument = self.of(node.args[0])
        drifts = (argument.slope != 0) & np.isfinite(argument.period)
        if node.op in _TURNS:
            return self._wave(node.op, argument).where(drifts, trend)
        if (node.op in _SIDES or node.op == "abs") and not node.ops & _OF_STATES:
            passed = replace(argument, end=np.maximum(argument.end, argument.last_zero))
            if node.op == "abs":
                return passed.where(argument.slope > 0, _negated(passed)).where(drifts, trend)
            side = FUNCTIONS[node.op].numpy(argument.slope)
            return Trend(passed.end, value=side, last_zero=passed.end).where(drifts, trend)
        return trend

    def _function(self, node: Node) -> Trend:
        """Any function keeps the period of its arguments, and an even one may halve it."""
        parts = [self.of(arg) for arg in node.args]
        trend = together(parts)
        constant = reduce(np.logical_and, [part.constant for part in parts])
        values = {str(place): part.value for place, part in enumerate(parts)}
        operands = tuple(Node("parameter", value=name) for name in values)
        limit = evaluate(Node(node.op, operands, node.value), values)
        odd: Any = node.op in _ODD
        even: Any = node.op in _EVEN
        if node.op == "pow":
            odd = parts[1].constant & (parts[1].value % 2 == 1)
            even = parts[1].constant & (parts[1].value % 2 == 0)
        period = np.where(parts[0].alternates & even, trend.period / 2, trend.period)
        return replace(
            trend,
            period=np.where(constant & ~np.isfinite(limit), np.nan, period),
            value=np.where(constant, limit, np.nan),
            alternates=parts[0].alternates & odd,
        )

    def _wave(self, op: str, argument: Trend) -> Trend:
        """sin, cos, tan or floor of an argument that drifts."""
        return replace(
            argument,
            period=common_period(np.divide(_TURNS[op], np.abs(argument.slope)), argument.period),
            slope=argument.slope if op == "floor" else 0.0,
            value=np.nan,
            alternates=np.logical_and(op in ("sin", "cos"), argument.period == 0),
        )

    def _sum(self, node: Node) -> Trend:
        parts = [self.of(arg) for arg in node.args]
        trend = _joined(parts)
        slope = sum(part.slope for part in parts)
        # The slopes within mod(t, T) cancel.
        cancels = np.abs(slope) <= ROUNDING * sum(np.abs(part.slope) for part in parts)
        flips = [
            (_half_shift(part, trend.period) == -1) | (part.constant & (part.value == 0))
            for part in parts
        ]
        trend = replace(
            trend,
            slope=np.where(cancels, 0.0, slope),
            value=sum(part.value for part in parts),
            alternates=reduce(np.logical_and, flips) & (trend.period > 0),
        )
        if node.ops & _OF_STATES:
            return trend
        return replace(trend, last_zero=np.fmax(trend.last_zero, self._last_zero(node, trend)))

    def _last_zero(self, node: Node, trend: Trend) -> Any:
        """When a sum of time alone passes zero for the last time; NaN if that is not known."""
        zero = np.divide(-trend.value, trend.slope)
        wavy = (trend.slope != 0) & (trend.period > 0)
        if np.any(wavy):
            times = trend.end + _RUNG * trend.period
            zeros = times - evaluate(node, self.values, times) / trend.slope
            # A period more allows for what lies between the samples.
            zero = np.where(wavy, zeros.max(axis=0) + trend.period, zero)
        curved = np.isnan(trend.period) | trend.fades
        if np.any(curved) and _can_be_sampled(node):
            sampled = self._sampled(Node("step", (node,)), trend)
            zero = np.where(curved & sampled.constant, sampled.end, zero)
        return np.where(np.isfinite(zero), zero, np.nan)

    def _product(self, node: Node) -> Trend:
        # Factors such as t^2 and exp(-t) fade only together.
        envelope = [arg for arg in node.args if "time" in arg.ops and _can_be_sampled(arg)]
        factors = list(node.args)
        if len(envelope) > 1 and not _can_be_sampled(node):
            factors = [arg for arg in factors if arg not in envelope]
            factors.append(Node("mul", tuple(envelope)))
        parts = [self.of(arg) for arg in factors]

        trend = together(parts)
        flip = reduce(np.multiply, [_half_shift(part, trend.period) for part in parts])
        value = reduce(np.multiply, [part.value for part in parts])
        period = np.where(flip == 1, trend.period / 2, trend.period)
        trend = replace(trend, period=period, value=value, alternates=flip == -1)

        varying = sum(np.where(part.constant, 0, 1) for part in parts)
        scale = reduce(np.multiply, [np.where(part.constant, part.value, 1.0) for part in parts])
        for part in parts:
            scaled = replace(trend, period=part.period, slope=part.slope * scale)
            trend = scaled.where((varying == 1) & (part.slope != 0), trend)

        # A factor of zero silences the rest. One that only fades could be outgrown.
        known = [np.isfinite(part.period) for part in parts]
        tame = [form | (arg.op in _BOUNDED) for form, arg in zip(known, factors, strict=True)]
        all_tame = reduce(np.logical_and, tame)
        silent_from: Any = np.inf
        for part in parts:
            silences = part.constant & (part.value == 0) & (all_tame | ~part.fades)
            silences = silences & (part.end < silent_from)
            silent_from = np.where(silences, part.end, silent_from)
            last_zero = np.where(part.fades, trend.last_zero, part.end)
            trend = replace(part, last_zero=last_zero).where(silences, trend)
        return trend

    def _choice(self, node: Node) -> Trend:
        condition, first, second = map(self.of, node.args)
        mixed = together([condition, first, second])
        return self._branch(condition, first, second).where(condition.constant, mixed)

    def _extreme(self, node: Node) -> Trend:
        """min or max, which is one of its arguments once their difference keeps its sign."""
        middle = len(node.args) // 2
        halves = (node.args[:middle], node.args[middle:])
        first, last = (half[0] if len(half) == 1 else Node(node.op, half) for half in halves)
        trend = self._function(Node(node.op, (first, last)))
        drifts = (self.of(first).slope != 0) | (self.of(last).slope != 0)
        if not np.any(drifts) or node.ops & _OF_STATES:
            return trend
        above = self.of(Node("step", (Node("add", (first, Node("neg", (last,)))),)))
        winner, loser = (first, last) if node.op == "max" else (last, first)
        chosen = self._branch(above, self.of(winner), self.of(loser))
        return chosen.where(drifts & above.constant, trend)

    def _branch(self, condition: Trend, first: Trend, second: Trend) -> Trend:
        taken = first.where(condition.value != 0, second)
        return replace(
            taken,
            end=np.maximum(taken.end, condition.end),
            last_zero=np.maximum(taken.last_zero, condition.end),
        )

    def _sampled(self, node: Node, trend: Trend) -> Trend:
        """Follows a function of time from its last zero, to see whether it becomes constant."""
        origin = trend.last_zero
        samples = evaluate(node, self.values, origin + _LADDER)
        limit = samples[-1]
        distance = np.abs(samples - limit)
        greatest = np.where(np.isfinite(distance), distance, 0.0).max(axis=0)
        tolerance = _FADED * np.where(limit == 0, greatest, np.abs(limit))
        rung = _first_to_stay(distance <= tolerance)
        near = _first_to_stay(distance <= _NEAR * greatest)
        waits = np.append(_LADDER, np.inf)
        settles = (rung <= len(_LADDER) - _LAST_RUNGS) & (
            waits[rung] <= _SLOWEST_FADING * waits[near]
        )

        low = np.where(settles, waits[np.maximum(rung - 1, 0)], 0.0)
        width = np.where(settles, waits[rung], 0.0) - low
        finer = evaluate(node, self.values, origin + low + _RUNG * width)
        share = np.append(_RUNG, 1.0)[_first_to_stay(np.abs(finer - limit) <= tolerance)]
        end = origin + low + share * width
        switch = node.op in _SIDES
        if not switch:
            # A pulse between two steep turns may lie between two rungs, but not after the later.
            end = np.maximum(end, trend.turned)
        halfway = origin + waits[_first_to_stay(distance <= _HALFWAY * greatest)]
        return Trend(
            end=np.where(settles, end, trend.end),
            period=np.where(settles, 0.0, np.nan),
            value=np.where(settles, limit, np.nan),
            fades=settles & (not switch),
            last_zero=np.where(settles & switch, end, origin),
            turned=np.where(settles, np.clip(halfway, trend.turned, end), trend.turned),
        )


def _first_to_stay(holds: np.ndarray) -> np.ndarray:
    """The row from which each column is true to its end; the number of rows if there is none."""
    return len(holds) - np.logical_and.accumulate(holds[::-1], axis=0).sum(axis=0)
