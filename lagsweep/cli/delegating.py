"""What `--url` does: a service stands in for this machine's cores."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lagsweep.schemas.errors import SpecError

if TYPE_CHECKING:
    from lagsweep.schemas.problems.problem import Problem


class Delegate:
    """Its analyses are those of a `Workforce`."""

    def __init__(
        self, url: str, backend: str, scheduler: str | None = None, workers: int | None = None
    ) -> None:
        from lagsweep.client import Client

        chosen = {"--backend": backend != "auto", "--scheduler": scheduler, "--workers": workers}
        for flag in filter(chosen.get, chosen):
            raise SpecError("the service at --url chooses this. Leave it out.", flag)
        self._client = Client(url)

    def result(self, kind: str, spec: Any, **options: Any) -> Any:
        job = self._client.analyse(kind, spec, **options)
        print(f"Job: {job.id}", file=sys.stderr, flush=True)  # it goes on after Ctrl-C
        return job.result()

    def of_spec_or_job(self, kind: str, given: str, settings: list[str] | None, **more: Any) -> Any:
        from lagsweep.client import is_job_id
        from lagsweep.schemas.problems.loading import load

        if is_job_id(given) and settings:
            raise SpecError(
                "a job's spec cannot be changed. Give a spec, or leave it out.", "--set"
            )
        subject = given if is_job_id(given) else load(given, settings=settings).with_remarks()
        return self.result(kind, subject, **more)

    def boundaries(self, problem: "Problem", along: str | None) -> Any:
        return self.result("boundaries", problem.with_remarks(), along=along)

    def branches(self, problem: "Problem", along: str | None, max_branches: int) -> Any:
        return self.result(
            "branches", problem.with_remarks(), along=along, max_branches=max_branches
        )

    def curves(
        self, problem: "Problem", axes: Sequence[str] | None, max_curves: int, kinds: Any
    ) -> Any:
        return self.result(
            "curves", problem.with_remarks(), axes=axes, max_curves=max_curves, kinds=kinds
        )

    def equilibria(self, problem: "Problem") -> Any:
        return self.result("equilibria", problem.with_remarks())

    def attractors(self, problem: "Problem", over: Any, n: int, seed: int) -> Any:
        return self.result("attractors", problem.with_remarks(), over=over, n=n, seed=seed)
