"""Ceilings on the size of a spec, set far above real use."""

from dataclasses import dataclass

from lagsweep.schemas.errors import LimitError


@dataclass(frozen=True)
class Limits:
    """The defaults apply to local runs; the service lowers some of them."""

    body_bytes: int = 4 * 2**20
    cells: int = 10**11
    axis_values: int = 10**7
    point_values: int = 5 * 10**7  # of `samples`, which every process holds
    table_values: int = 100_000  # which are compiled in
    cube_bytes: int = 10**14
    states: int = 512
    parameters: int = 2000
    delays: int = 128
    events: int = 256
    points: int = 4096
    expression_length: int = 10_000
    expression_depth: int = 48
    expression_size: int = 20_000  # terms of one expression, with its definitions written out
    expression_nodes: int = 1_000_000  # those of the whole model
    steps: int = 10**10
    # Only the service applies the rest.
    ensemble_steps: int = 10**14  # of all cells and replicates: a day on fifty cores
    queued_jobs: int = 1000  # of one owner
    analysis_cells: int = 10**6  # times the histories of `attractors`
    analysis_seconds: int = 86_400
    result_values: int = 5 * 10**6  # of `simulate`: about 100 MB of JSON

    def enforce(self, name: str, value: int, field: str, remedy: str) -> None:
        """Refuses a `value` above the limit called `name`."""
        limit = getattr(self, name)
        if value > limit:
            shown = f"{value:,}" if value < 10**30 else "over 1e30"
            error = LimitError(f"{shown} is past the limit `{name}` of {limit:,}. {remedy}", field)
            error.limit = name
            raise error


LOCAL_LIMITS = Limits()
LARGEST_SHAPE = 200  # of a gamma_delay(), which takes a helper state for each unit of it
MOST_BRANCHES = 40  # on a line, by default: a long delay has Hopf points without end
