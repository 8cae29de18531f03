"""Prometheus metrics, in a registry of the service's own."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram


class Metrics:
    def __init__(self) -> None:
        registry = CollectorRegistry()
        self.registry = registry
        self.jobs = Gauge("lagsweep_jobs", "Jobs, by status.", ["status"], registry=registry)
        self.workers = Gauge("lagsweep_workers", "Workers connected.", registry=registry)
        self.cells = Counter("lagsweep_cells_computed", "Cells computed.", registry=registry)
        self.requests = Histogram(
            "lagsweep_request_seconds",
            "Time to the start of the response.",
            ["route", "code"],
            registry=registry,
        )
