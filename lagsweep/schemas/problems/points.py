"""Scattered cells along the dimension `point`: given as lists, or drawn as a Latin hypercube."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.schemas.cube import RESERVED_NAMES, VARIABLES, stored_name
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.specs.spec import Interval, Spec

_MANTISSA_BITS = 53
_LONGEST_NAME = 40  # of a remark's coordinate, which is a folder


def scattered_parameters(spec: Spec) -> tuple[str, Mapping[str, Any]]:
    """The field that gives parameters along `point`, and what it gives for each."""
    if spec.samples is not None and spec.points is not None:
        raise SpecError("it cannot go with `points`. Keep one of the two.", "samples")
    if spec.samples is not None:
        return "samples.ranges", spec.samples.ranges
    assert not isinstance(spec.points, str)  # the caller has read the file
    if spec.points == {}:
        raise SpecError("there are none. Write {k: [1, 2], tau: [4, 9]}, or a CSV file.", "points")
    return "points", spec.points or {}


def count_points(spec: Spec, scattered: Mapping[str, Any], limits: Limits) -> int:
    """One, if there are none."""
    if spec.samples is not None:
        count = spec.samples.num
        limits.enforce("axis_values", count, "samples.num", "Use fewer.")
        remedy = "That counts every parameter of every point: use fewer."
        limits.enforce("point_values", count * len(scattered), "samples", remedy)
        return count
    counts = {name: len(values) for name, values in scattered.items()}
    first, count = next(iter(counts.items()), ("", 1))
    for name, own in counts.items():
        if not own:
            raise SpecError("the list is empty. Give a value for each point.", f"points.{name}")
        if own != count:
            problem = (
                f"it has {own:,} values, but `{first}` has {count:,}. Give one for each point."
            )
            raise SpecError(problem, f"points.{name}")
    limits.enforce("axis_values", count, "points", "Use fewer.")
    return count


def with_points(problem: Problem, spec: Spec, scattered: dict[str, Any], count: int) -> Problem:
    samples = spec.samples
    stored: dict[str, Any]
    if samples is None:
        points = {name: np.array(values) for name, values in scattered.items()}
        stored = {"points": scattered}
    else:
        ranges = scattered.items()
        points = {name: latin_column(name, ends, count, samples.seed) for name, ends in ranges}
        stored = {"samples": samples.model_copy(update={"ranges": scattered})}
    for heading, texts in spec.remarks.items():
        if len(texts) != count:
            cause = f"it has {len(texts):,} texts, for {count:,} points. Give one for each."
            raise SpecError(cause, f"remarks.{heading[:60]}")
    dim = stored_name("point", {*problem.system.parameters, *problem.system.reported})
    return replace(
        problem,
        spec=problem.spec.model_copy(update=stored),
        axes={dim: np.arange(count)} | problem.axes,
        points=points,
        point_dim=dim,
        remarks=spec.remarks,
    )


def remark_names(problem: Problem) -> dict[str, str]:
    """The coordinate of each heading. It gives way to all else, even where case is ignored."""
    system = problem.system
    taken = {*RESERVED_NAMES, *system.parameters, *system.reported, *problem.axes, "x"}
    taken = {name.casefold() for name in taken | {variable.name for variable in VARIABLES}}
    names = {}
    for heading in problem.remarks:
        name = "_".join(re.findall(r"[^\W_]+", heading))[:_LONGEST_NAME] or "remark"
        while name.casefold() in taken:
            name += "_remark"
        names[heading] = name
        taken.add(name.casefold())
    return names


def latin_column(name: str, interval: Interval, num: int, seed: int) -> np.ndarray:
    """One value in each of `num` equal strata of the interval, in random order.

    A cube's spec must give the same points for ever. So they come from PCG64's raw stream, which
    NumPy keeps fixed, unlike its distributions and SciPy's samplers. Each parameter has a stream of
    its own, and so does not depend on which others are sampled.
    """
    order, offsets = np.random.PCG64([seed, *name.encode()]).random_raw((2, num))
    within = (offsets >> np.uint64(64 - _MANTISSA_BITS)) / 2.0**_MANTISSA_BITS
    shares = (np.argsort(order, kind="stable") + within) / num
    with np.errstate(all="ignore"):
        if interval.scale == "log":
            values = interval.start * (interval.stop / interval.start) ** shares
        else:
            values = interval.start + (interval.stop - interval.start) * shares
    if not np.isfinite(values).all():
        raise SpecError("the range overflows. Use smaller ends.", f"samples.ranges.{name}")
    return values
