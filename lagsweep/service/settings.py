"""How a service is set up."""

import ipaddress
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path

from lagsweep.schemas.errors import SpecError, quoted, suggest
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.specs.fields import to_number

_LIMIT_PREFIX = "LAGSWEEP_LIMIT_"
# Tighter than a local run's, since one user's spec must not starve the others.
SERVICE_LIMITS = Limits(
    body_bytes=2**20,
    cells=2 * 10**9,
    axis_values=10**6,
    point_values=10**7,
    cube_bytes=5 * 10**11,
    states=32,
    parameters=1000,
    points=1024,
    expression_nodes=10_000,
    steps=10**8,
)


@dataclass(frozen=True)
class Settings:
    data: Path
    cubes: str  # a folder or an fsspec URL
    host: str = "127.0.0.1"
    port: int = 8000
    scheduler: str | None = None
    workers: int | None = None
    backend: str = "auto"
    token: str | None = None
    limits: Limits = SERVICE_LIMITS
    keep_days: float | None = None
    keep_gb: float | None = None
    tokens: Path | None = None  # the file of people's

    def __post_init__(self) -> None:
        for option, value in (("--keep-days", self.keep_days), ("--keep-gb", self.keep_gb)):
            if value is not None and not 0 < value < math.inf:
                remedy = "Give a number above zero, or leave it out to keep every job."
                raise SpecError(f"{value:g} is no amount to keep. {remedy}", option)
        if not (self.token or self.tokens) and not is_loopback(self.host):
            raise SpecError(
                f"{quoted(self.host)} can be reached from other machines. "
                "Set LAGSWEEP_TOKEN to a secret first, or give --tokens, or serve on 127.0.0.1.",
                "--host",
            )

    def cube_location(self, job_id: str) -> str:
        return f"{self.cubes}/{job_id}.zarr"

    def result_location(self, job_id: str) -> str:
        return f"{self.cubes}/{job_id}.result"

    def locations(self, job_id: str) -> tuple[str, str]:
        """All that a job of any kind may have."""
        return self.cube_location(job_id), self.result_location(job_id)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def configured_limits(assignments: Iterable[str]) -> Limits:
    """From LAGSWEEP_LIMIT_NAME in the environment, and then from `name=value` pairs."""
    names = [field.name for field in fields(Limits)]
    pairs = [
        f"{variable.removeprefix(_LIMIT_PREFIX)}={value}"
        for variable, value in os.environ.items()
        if variable.startswith(_LIMIT_PREFIX)
    ]
    changes = {}
    for pair in [*pairs, *assignments]:
        name, _, value = pair.lower().partition("=")
        if name not in names:
            raise SpecError(f"unknown limit {quoted(name)}. {suggest(name, names)}", "--limit")
        try:
            changes[name] = int(to_number(value))
        except ValueError as error:
            raise SpecError(str(error), f"--limit {name}") from None
        if changes[name] < 1:
            raise SpecError("a limit must be one or more. Raise it.", f"--limit {name}")
    return replace(SERVICE_LIMITS, **changes)
